import pytest
from edited import done, draft

NOISY = """
    subsystems:
      sensor: {outputs: [n], blocks: {n: {type: noise, std: 1, hold: 1}}}
    blocks:
      free: {type: noise, std: 1, hold: 1}
      seeded: {type: noise, std: 1, hold: 1, seed: 0}
      nested: {type: sensor}
      y: {type: sum, input: free + seeded + nested}
    """


@pytest.mark.parametrize("op", ["rename", "group"])
@pytest.mark.parametrize(("name", "noise"), [("free", "'free'"), ("nested", "'nested.n'"), ("seeded", "")])
def test_the_user_is_told_just_when_random_values_change(op, name, noise):
    text, outcome = done(NOISY, op, **({"name": name, "to": "new"} if op == "rename" else {"names": [name]}))
    before, after = (draft(x).diagram().simulate(1.5).final("y") for x in (NOISY, text))
    assert ("cautions" in outcome) == (after != pytest.approx(before)) == bool(noise)
    assert noise in "".join(outcome.get("cautions", []))


def test_the_user_is_told_when_an_alias_is_written_out():
    source = "parameters: {k: &size 2, other: 1}\nblocks: {r: {type: step, size: *size}}\n"
    (caution,) = done(source, "set_parameter", name="k", text="3")[1]["cautions"]
    assert "*size" in caution
    assert not done(source, "set_parameter", name="other", text="3")[1]
    assert not done(source, "delete", names=["r"])[1]
