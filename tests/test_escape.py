import shutil
import subprocess

import pytest

from dedl.escape import csv_text, latex_text, printable


def test_latex_commands_become_text():
    assert latex_text(r"\input{a_b} 5%") == r"\textbackslash{}input\{a\_b\} 5\%"
    assert latex_text("γ₁ é 水") == r"\ensuremath{\gamma}1 é {[}U+6C34{]}"


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="TeX is not installed")
def test_any_character_can_be_typeset(tmp_path):
    codes = [*range(0x500), *range(0x2000, 0x2300), 0x6C34, 0x1F600]
    body = "\n".join(latex_text(chr(code)) for code in codes)
    preamble = r"\documentclass{article}\usepackage[T1]{fontenc}\usepackage{lmodern}"
    (tmp_path / "a.tex").write_text(rf"{preamble}\begin{{document}}{body}\end{{document}}", "utf-8")
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "a.tex"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True)
    assert done.returncode == 0, done.stdout[-600:]


def test_a_spreadsheet_runs_no_name():
    names = ["=1+1", "\t@SUM(A1)", "-x", "+x", "x=1"]
    assert list(map(csv_text, names)) == ["'=1+1", "' @SUM(A1)", "'-x", "'+x", "x=1"]


def test_a_terminal_obeys_no_name():
    assert printable("a\x1b[2J\nγ") == "a [2J γ"
