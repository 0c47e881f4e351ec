"""Install the committed project in two ways, and run it beside a user's own `models.py`.

python benchmarks/installation.py
"""

import subprocess
import sys
import tempfile
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
OWN_MODULE = 'raise SystemExit("the user\'s own module was imported")\n'


def first_line_of_a_run(requirement: str, folder: Path) -> str:
    venv.create(folder / "env", with_pip=True)
    scripts = folder / "env" / ("Scripts" if sys.platform == "win32" else "bin")
    subprocess.run([scripts / "python", "-m", "pip", "install", "-q", requirement], check=True)
    work = folder / "work"
    work.mkdir()
    for name in ("models.py", "solvers.py"):
        (work / name).write_text(OWN_MODULE)
    command = [scripts / "cooma", "solve", "machine-design", "--seed", "1"]
    return subprocess.check_output(command, cwd=work, text=True).splitlines()[0]


def main() -> None:
    repository = f"git+{ROOT.as_uri()}"
    print("| Installed from | `cooma solve machine-design` |\n| --- | --- |")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        build = [sys.executable, "-m", "pip", "wheel", "-q", "--no-deps", "-w", folder, repository]
        subprocess.run(build, check=True)
        for title, requirement in (("wheel", str(*folder.glob("*.whl"))), ("git", repository)):
            print(f"| {title} | {first_line_of_a_run(requirement, folder / title)} |", flush=True)


if __name__ == "__main__":
    main()
