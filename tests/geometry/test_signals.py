import signal
import subprocess
import sys


def test_a_handler_of_sigterm_outlives_gmsh():
    script = (
        "import signal, sys\n"
        "from bioreactors.geometry.session import gmsh_model\n"
        "signal.signal(signal.SIGTERM, lambda number, frame: sys.exit(number))\n"
        "with gmsh_model(): pass\n"
        "signal.raise_signal(signal.SIGTERM)"
    )
    assert subprocess.run([sys.executable, "-c", script], timeout=120).returncode == signal.SIGTERM
