"""Find TeX, and install it where that needs no password."""

import os
import shutil
import subprocess
import sys

STYLES = ("amsmath", "booktabs", "caption", "fancyhdr", "geometry", "hyperref", "lmodern", "xcolor")

# For each package manager, the commands that bring pdfLaTeX and those styles.
_INSTALL = {
    "apt-get": [
        "apt-get update",
        "apt-get install -y --no-install-recommends texlive-latex-recommended lmodern",
    ],
    "dnf": ["dnf install -y texlive-collection-latexrecommended texlive-lm"],
    "pacman": ["pacman -S --noconfirm texlive-latexrecommended texlive-fontsrecommended"],
}


def available() -> bool:
    if not (shutil.which("pdflatex") and shutil.which("kpsewhich")):
        return False
    lookup = ["kpsewhich", *(f"{style}.sty" for style in STYLES)]
    return subprocess.run(lookup, capture_output=True).returncode == 0


def advice() -> str:
    """What a run without TeX does, and the one command that would mend it."""
    if commands := _commands():
        remedy = " && ".join(f"sudo {command}" for command in commands)
    elif sys.platform == "darwin":
        remedy = "brew install --cask mactex-no-gui"
    else:
        remedy = "tlmgr install collection-latexrecommended lm  # after installing TeX Live"
    return f"TeX is missing, so this run ends at report.tex. To get the PDF too:\n  {remedy}"


def install_if_missing() -> None:
    if available() or not (commands := _commands()):
        return
    prefix = [] if os.geteuid() == 0 else ["sudo", "-n"]
    if prefix and not (shutil.which("sudo") and _quietly([*prefix, "true"]).returncode == 0):
        return
    print(f"TeX is missing. Installing it with: {commands[-1]}", file=sys.stderr)
    for command in commands:
        result = _quietly([*prefix, *command.split()])
    if result.returncode:
        print(f"That failed:\n{result.stderr[-1000:]}", file=sys.stderr)


def _commands() -> list[str]:
    return next((commands for tool, commands in _INSTALL.items() if shutil.which(tool)), [])


def _quietly(command: list[str]) -> subprocess.CompletedProcess[str]:
    environment = {**os.environ, "DEBIAN_FRONTEND": "noninteractive"}
    return subprocess.run(
        command, stdin=subprocess.DEVNULL, capture_output=True, text=True, env=environment
    )


if __name__ == "__main__":
    install_if_missing()
    sys.exit(0 if available() else advice())
