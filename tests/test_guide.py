import re
import shlex
from pathlib import Path

from rrnet.demo import write_patients

GUIDE = Path(__file__).parent.parent / "docs/your-own-model.md"


def test_the_guide_leads_from_csv_files_to_an_export(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for index, path in enumerate(write_patients(tmp_path / "recordings", range(10), ".csv", duration_s=40)):
        for suffix in (".csv", ".beats.csv"):
            Path(path).with_suffix(suffix).rename(f"recordings/p{index // 2}_visit{index % 2}{suffix}")
    blocks = re.findall(r"```sh\n(.*?)```", GUIDE.read_text(), re.S)
    printed = {}
    for line in "".join(blocks).splitlines():
        program, *arguments = shlex.split(line, comments=True)
        short = (
            ["--set", "training.epochs=1", "--set", "training.steps=10"] if arguments[0] == "train" else []
        )
        run = cli(*arguments, *short)
        assert (program, run.status) == ("rrnet", 0), run.err
        printed[arguments[0]] = printed.get(arguments[0], "") + run.out
    assert "default (before)" in printed["train"]
    assert "all folds" in printed["train"]
    assert (tmp_path / "mine.onnx").is_file()
    assert (tmp_path / "firmware/example.c").is_file()
