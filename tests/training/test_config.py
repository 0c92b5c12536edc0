import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st

from rrnet.core.errors import RrnetError
from rrnet.networks.checkpoint import open_checkpoint, open_model
from rrnet.training.config_file import load_config, packaged_configs
from rrnet.training.yaml_text import parse_yaml

PLAIN = "# Müller's run\ndata:\n  records: [mitdb:train]\ntraining:\n  learning_rate: 1e-3\n"


@pytest.fixture
def load(tmp_path):
    def run(text, *overrides):
        (tmp_path / "a.yaml").write_bytes(text.encode() if isinstance(text, str) else text)
        return load_config(tmp_path / "a.yaml", overrides)[0]

    return run


@pytest.mark.parametrize("name", packaged_configs())
def test_each_shipped_model_has_the_config_that_built_it(name, load):
    config, _ = load_config(name)
    if (
        name != "rhythms"
    ):  # its model is a text, which tests/training/test_rhythms.py holds against the config
        assert load_config(open_checkpoint(name).origin["config"])[0] == config
    assert load(yaml.safe_dump(config.model_dump())) == config


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_any_editor_may_save_it(load, encoding, line_end):
    config = load(PLAIN.replace("\n", line_end).encode(encoding))
    assert config == load(PLAIN)
    assert config.training.learning_rate == 0.001


@pytest.mark.parametrize(
    ("override", "message"),
    [
        ("trainig.epochs=3", "Did you mean 'training'.*seed, data, model"),
        ("training.epoch=3", "Did you mean 'training.epochs'.*training.patience"),
        ("model.kind=cnn", "model.kind cannot be 'cnn'.*'mlp', 'pnn' or 'conv'"),
        ("model.sample_rate=250", "100, 120 or 128"),
        ("training.epochs=0", "training.epochs cannot be '0'.*greater than or equal to 1"),
        ("training.epochs=true", "training.epochs.*integer"),
        ("training.learning_rate=0,01", "training.learning_rate.*number"),
        ("training.learning_rate=nan", "finite"),
        ("training=3", "training must be a section.*epochs"),
        ("data.test_share=0.7", "less than 1"),
        ("data.patients=[a", "not valid YAML"),
        ("data.patients=abc", "needs a group"),
        ("model.kind=conv", "needs layers"),
        ("model.layers=[{chanels: 3}]", "model.layers.0.channels"),
        ("model.start_from=fs2", "not a trained model"),
        ("model.start_from=pnn", "no weights to fine-tune"),
        ("data.channels=", "data.channels has no value"),
        ("epochs", "KEY=VALUE"),
    ],
)
def test_a_mistake_is_named_with_the_choices(load, override, message):
    with pytest.raises(ValueError, match=message):
        load(PLAIN, override)


def test_text_pasted_from_a_page(load):
    pasted = PLAIN.replace("\n  ", "\n\xa0\xa0").replace(": ", ":\xa0")
    assert load(pasted, "data.channels=All") == load(PLAIN, "data.channels=all")


def test_any_value_can_be_overridden():
    overrides = ["seed=7", "model.layers.1.kernel=5", "data.records=[007, 010]", "data.evaluation_records=[]"]
    config, _ = load_config("default", overrides)
    assert (config.seed, config.model.layers[1].kernel, config.data.records) == (7, 5, ["007", "010"])


def test_fine_tuning_keeps_the_architecture(load):
    assert load(PLAIN, "model.start_from=trigger").model.shape() == open_model("trigger").shape
    with pytest.raises(ValueError, match="model.hidden differs"):
        load(PLAIN, "model.start_from=mlp", "model.hidden=9")


BOMB = "a0: &a0 [x, x]\n" + "".join(f"a{i}: &a{i} [{f'*a{i - 1}, ' * 9}]\n" for i in range(1, 9))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "not a config"),
        ("seed: 1\n", "data is missing"),
        (PLAIN + "data:\n  records: [svdb]\n", "line 6, gives data a second time"),
        (PLAIN.replace("  ", "\t"), "line 3.*spaces, not tabs"),
        ("a: " + "[" * 100_000, "nest"),
        ("a: &a [*a]", "nested"),
        (BOMB, "more than 100,000 values"),
        ("#" * 2**21, "a.yaml"),
        (bytes(range(256)), "a.yaml"),
        ("data: !!python/object/apply:os.getcwd []", "must be a section"),
    ],
    ids=range(10),
)
def test_a_bad_file_gets_one_message(load, text, message):
    with pytest.raises(ValueError, match=message):
        load(text)


WORDS = st.text(st.characters(exclude_categories=["Cs", "Cc"], exclude_characters="\xa0"), max_size=8)


@given(
    st.recursive(WORDS, lambda inner: st.lists(inner, max_size=3) | st.dictionaries(WORDS, inner, max_size=3))
)
def test_quoted_text_reads_back_as_it_is(value):
    assert parse_yaml(yaml.safe_dump(value, default_style='"'), "text") == value


def test_a_starter_config_finds_its_folder_from_anywhere(cli, tmp_path, monkeypatch):
    (tmp_path / "my: #data").mkdir()
    monkeypatch.chdir(tmp_path)
    assert cli("config", "my: #data", "--out", "configs/mine.yaml", "--patients", r"^(\w+)-").status == 0
    assert "exists" in cli("config", "my: #data", "--out", "configs/mine.yaml").err
    monkeypatch.chdir("/")
    path = tmp_path / "configs/mine.yaml"
    config, parent = load_config(path)
    assert (tmp_path / "my: #data").samefile(config.data.records[0])
    assert (config.data.patients, parent.settings["shape"]["kind"]) == (r"^(\w+)-", "conv")
    path.write_text(path.read_text().replace("\n  # ", "\n  "))  # the comments show the true defaults
    assert load_config(path)[0] == config


@pytest.mark.parametrize("task", ["rhythms", "vf", "noise", "recall"])
def test_a_config_that_forgot_its_task_is_told_which_one_fits(load, task):
    text = packaged_configs()[task].read_text().replace(f"task: {task}\n", "")
    with pytest.raises(RrnetError, match=f"add the line `task: {task}`"):
        load(text)
