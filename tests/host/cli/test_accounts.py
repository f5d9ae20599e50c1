import io

from guardband.security import accounts
from guardband.store import Store


def test_users_and_tokens_are_added_listed_and_removed(cli, tmp_path, monkeypatch):
    def add_user(name, typed):
        monkeypatch.setattr("sys.stdin", io.StringIO(typed))
        return cli("user", "add", name)

    monkeypatch.chdir(tmp_path)
    cli("init")
    assert "10 to" in add_user("ana", "short\n").err
    assert add_user("ana", "caf\u00e9 au lait\r\n").code == 0
    assert "remove it first" in cli("token", "add", "Ana").err
    token = cli("token", "add", "erp", "--viewer").out.strip()
    listed = cli("token", "list", "--json")
    assert [(each["name"], each["role"]) for each in listed.json["tokens"]] == [("erp", "viewer")]
    assert token not in listed.out and "ana" in cli("user", "list").out

    with Store.open(tmp_path / "guardband.db") as store:
        assert accounts.log_in(store, "ana", "cafe\u0301 au lait", 0)
        assert accounts.of_token(store, token).name == "erp"
        assert [cli(kind, "remove", "erp").code for kind in ("user", "token")] == [2, 0]
        assert accounts.of_token(store, token) is None
