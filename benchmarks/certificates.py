"""Write certificates for some of MIPLIB 3, and check them: by bnc, and by `viprchk` if it is on the path."""

from __future__ import annotations

import shutil
import subprocess
import time
import warnings

import bnc
from benchmarks import common, miplib
from bnc.studies import Table
from bnc.verify import verify

NAMES = ["p0033", "p0201", "egout", "flugpl", "stein27"]


def main() -> None:
    parser = common.parser("certificates", __doc__, time_limit=120)
    parser.add_argument(
        "instances", nargs="*", default=NAMES, help="files, folders, or names in DATA/miplib3"
    )
    args = parser.parse_args()
    args.out.mkdir(parents=True, exist_ok=True)
    warnings.simplefilter("ignore", bnc.Notice)
    models = {
        i.name: bnc.read(i.arguments[1]) for i in miplib.instances(args.instances, args.data / "miplib3")
    }
    # Each of 7 pigeons in a hole, with at most one in each of 6 holes: 2 x + 2 y + ... <= 3.
    pigeons = [[int(k // 6 == p) for k in range(42)] for p in range(7)]
    holes = [[2 * (k % 6 == h) for k in range(42)] for h in range(6)]
    models["pigeons"] = bnc.Model(
        [0] * 42, pigeons + holes, [1] * 7 + [0] * 6, [1] * 7 + [3] * 6, integer=True
    )
    rows, peer = [], shutil.which("viprchk")
    for name, model in models.items():
        (path := args.out / f"{name}.vipr").unlink(missing_ok=True)
        result = bnc.solve(model, certificate=path, time_limit=args.time_limit)
        rows.append([name, result.status, result.seconds, None, None, None, None])
        if path.exists():
            started = time.perf_counter()
            ours, seconds = verify(path, model=model).valid, time.perf_counter() - started
            theirs = peer and not subprocess.run([peer, path], capture_output=True, check=False).returncode
            rows[-1][3:] = [
                path.stat().st_size / 1e6,
                str(ours),
                seconds,
                None if peer is None else str(theirs),
            ]
    header = ["model", "status", "solved and written, s", "MB", "bnc verify", "checked, s", "viprchk"]
    print(Table("Certificates", header, rows).markdown())


if __name__ == "__main__":
    main()
