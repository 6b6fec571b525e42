"""Your own Stable-Baselines3 training loop, with a curve of regret: python train_sb3.py [STEPS]"""

import sys

from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import VecNormalize

from agents import CECAgent
from agents.sb3 import PricingVecEnv
from evaluation import evaluate
from evaluation.sb3 import RegretCallback
from pricing_env import Problem

steps = int(sys.argv[1]) if len(sys.argv) > 1 else 200_000
problem = Problem.paper()
env = VecNormalize(PricingVecEnv(256, problem), gamma=1.0)
model = PPO("MlpPolicy", env, gamma=1.0, n_steps=6, batch_size=512, learning_rate=2e-3, seed=0)
callback = RegretCallback(problem, every=steps // 5)
model.learn(steps, callback=callback)

for point in callback.curve:
    print(f"{point['steps']:>9,} steps: regret {point['regret']:.4f}")
print(evaluate(problem, {"ppo": model, "cec": CECAgent(problem)}))
