"""The login's waits."""

from tacitly_ui import guessing


def test_the_wait_doubles_for_one_address_and_even_the_password_must_wait(monkeypatch):
    now = [0.0]
    monkeypatch.setattr(guessing.time, "sleep", lambda seconds: now.append(now[-1] + seconds))
    door = guessing.Doorkeeper(lambda: now[-1])
    assert [door.refusal("a", "guess", "secret") for _ in range(3)] == ["That is not the password."] * 3
    assert now[-1] == 2
    for wait in (5, 10, 20, 40, 80, 160, 300, 300):
        assert f"Try again in {wait} s" in door.refusal("a", "secret", "secret")
        now.append(now[-1] + wait)
        assert door.refusal("a", "guess", "secret") == "That is not the password."
    assert door.refusal("b", "secret", "secret") is None
    now.append(now[-1] + 300)
    assert door.refusal("a", "secret", "secret") is None
