import json
import subprocess
import sys

import fuzzer


def test_damaged_files_and_streams_give_only_our_errors():
    done = subprocess.run(
        [sys.executable, fuzzer.__file__, "25", "0"], capture_output=True, text=True, check=True
    )
    report = json.loads(done.stdout)
    assert report["faults"] == []
    assert min(report["counts"]["read"], report["counts"]["refused"]) > 200


def test_a_foreign_error_counts_as_a_fault():
    assert fuzzer.outcome(int, "x").startswith("ValueError")
