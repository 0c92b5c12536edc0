from rrnet.core.ledger import Ledger


def test_an_entry_holds_until_its_basis_changes(tmp_path):
    path = tmp_path / "new" / "ledger.jsonl"
    Ledger(path).add("a", ["fs2", 250], beats=[1])
    assert Ledger(path).recall("a", ["fs2", 250])["beats"] == [1]
    assert not Ledger(path).recall("a", ["fs2", 360]) and not Ledger(path).recall("b", ["fs2", 250])
    Ledger(path).add("a", ["fs2", 360], beats=[2])
    assert not Ledger(path).recall("a", ["fs2", 250])


def test_a_damaged_line_costs_only_itself(tmp_path):
    path = tmp_path / "ledger.jsonl"
    Ledger(path).add("a", 1)
    with path.open("ab") as file:
        file.write(b'\n[]\n\xff\n{"format_version": 2, "output": "a"}\n{"format_version": 1, "outp')
    Ledger(path).add("b", 2)
    assert Ledger(path).recall("a", 1) and Ledger(path).recall("b", 2)
