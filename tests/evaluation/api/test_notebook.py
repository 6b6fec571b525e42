from jupyter_client.manager import start_new_kernel

SET_UP = """
from agents import CECAgent
from evaluation import evaluate
from pricing_env import Problem
result = evaluate(Problem.paper(), {"cec": CECAgent(Problem.paper())}, 100)
"""


def test_a_real_kernel_shows_each_thing_once():
    manager, client = start_new_kernel()

    def outputs(code):
        messages = []
        client.execute_interactive(code, output_hook=messages.append, timeout=90)
        return [m["content"] for m in messages if m["msg_type"] not in ("status", "execute_input")]

    try:
        assert outputs(SET_UP) == []
        (shown,) = outputs("result")
        assert "<table" in shown["data"]["text/html"] and "Regret" in shown["data"]["text/plain"]
        printed = "".join(part["text"] for part in outputs("print(str(result))"))
        assert printed.count("Optimal expected profit") == 1 and "\x1b" not in printed
        (picture,) = outputs("result.plot()")
        assert picture["data"]["image/png"]
    finally:
        client.stop_channels()
        manager.shutdown_kernel(now=True)
