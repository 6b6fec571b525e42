"""The suite's defaults. The command's help reads them, so this imports nothing."""

AGENTS = "bellman,cec,olfc,fixed,sell-through"
ONLINE_LEARNERS, OFFLINE_LEARNERS = "model-based,ppo", "model-based,dqn"
SEASONS = "10,100,1000"
EPISODES, TAIL_EPISODES = 2000, 20_000  # the tail has only a part of them, and no estimate by decisions
AGENT_SEEDS, LEARNER_SEEDS = 3, 5
ENOUGH_SEEDS = 50
"""The default on the open tasks, with which the 95% intervals cover at least 92% of the time."""
