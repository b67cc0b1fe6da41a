import subprocess
import sys

SCRIPT = """
import highspy, numpy as np
from tacitly.oracles import highs
from tacitly.oracles.program import linear_program
theirs = highspy.Highs()
theirs.silent(), theirs.setOptionValue("threads", 3), theirs.maximize(theirs.addVariable(0, 1))
program = linear_program(np.ones((1, 2)), np.zeros(1), np.ones(1), np.zeros(2), np.ones(2))
print(highs.solve(program, np.array([1.0, 2.0]), 10).x.tolist())
"""


def test_highs_solves_after_other_code_has_set_its_threads():
    assert subprocess.run([sys.executable, "-c", SCRIPT], capture_output=True, text=True).stdout == "[0.0, 1.0]\n"
