"""The built-in agents, and the means to plug in your own.

The names in `__all__` are the public interface. Submodules are internal.
"""

from agents.baselines import FixedPriceAgent, RandomAgent, SellThroughAgent
from agents.bellman import BellmanAgent
from agents.cec import CECAgent
from agents.independent import IndependentAgent
from agents.learners.log import Log
from agents.learners.task import Task
from agents.olfc import OLFCAgent
from agents.pathwise import PathwiseAgent
from agents.protocol import Agent
from agents.replanning import PosteriorMeanAgent, ThompsonAgent
from agents.risk_averse import RiskAverseAgent
from agents.rl.agent import PPOAgent, load_policy
from agents.sellers.env import SellerEnv
from agents.tail import CVaRAgent, TargetAgent
from agents.trained.agent import TrainedAgent

__all__ = [
    "Agent",
    "BellmanAgent",
    "CECAgent",
    "CVaRAgent",
    "FixedPriceAgent",
    "IndependentAgent",
    "Log",
    "OLFCAgent",
    "PPOAgent",
    "PathwiseAgent",
    "PosteriorMeanAgent",
    "RandomAgent",
    "RiskAverseAgent",
    "SellThroughAgent",
    "SellerEnv",
    "TargetAgent",
    "Task",
    "ThompsonAgent",
    "TrainedAgent",
    "load_policy",
]
