from playwright.sync_api import expect

import imcblocks as ib


def test_the_figures_are_those_of_the_chosen_loop_and_the_ranking_asks_for_its_controller(editor):
    page, diagram = editor("cascade"), ib.load("cascade")
    margins = page.get_by_role("region", name="Margins")
    expect(margins.get_by_label("Ms")).to_have_text(f"{ib.margins(diagram, 'temperature').ms:.3g}")
    page.get_by_role("combobox", name="Loop").select_option("flow")
    expect(margins.get_by_label("Ms")).to_have_text(f"{ib.margins(diagram, 'flow').ms:.3g}")
    expect(page.locator("#figures")).to_contain_text("Inferred: output flow, set point flow_setpoint")
    expect(page.get_by_role("region", name="Under saturation")).to_contain_text("global")

    page.get_by_role("button", name="Rank anti-windup").click()
    ranking = page.get_by_role("region", name="Ranking")
    expect(ranking.get_by_role("button", name="flow_setpoint")).to_be_focused()
    page.keyboard.press("Escape")
    expect(ranking).to_be_hidden()
    expect(page.get_by_role("button", name="Rank anti-windup")).to_be_focused()


def test_rows_are_adopted_one_after_another_until_the_diagram_changes(editor, tmp_path):
    page = editor("imc-saturation")
    drawn, ranked = page.client.text, ib.compare(ib.load("imc-saturation"), controller="v", bound=False)
    ranking, metrics = page.get_by_role("region", name="Ranking"), page.get_by_role("table", name="Metrics")

    def expect_adopted(name):
        expect(ranking.get_by_role("radio", name=name)).to_be_checked()
        expect(metrics.get_by_role("row").first).to_have_text(f"IAE{ranked[name].iae:.4g}")

    page.get_by_role("button", name="Rank anti-windup").click()
    expect_adopted("imc_applied")
    ranking.get_by_role("row", name="imc_demand").click()
    expect_adopted("imc_demand")
    page.keyboard.press("ArrowUp")
    expect_adopted("imc_applied")
    assert page.client.text == drawn
    page.keyboard.press("ArrowUp")
    expect_adopted("modified_imc")

    page.get_by_role("button", name="Export").click()
    with page.expect_download() as saved:
        page.get_by_role("menuitem", name="Signals as CSV").click()
    ranked.results["modified_imc"].to_csv(tmp_path / "expected.csv")
    assert saved.value.suggested_filename == "imc-saturation.csv"
    assert saved.value.path().read_bytes() == (tmp_path / "expected.csv").read_bytes()

    page.get_by_role("slider", name="lam").press("PageUp")
    expect(ranking.get_by_role("status")).to_have_text("The diagram has changed since.")
    expect(ranking.get_by_role("radio", checked=True)).to_have_count(0)
    (tmp_path / "tuned.yaml").write_text(page.client.text)
    expect(page.get_by_label("Delay", exact=True)).to_have_text(
        f"{ib.margins(ib.load(tmp_path / 'tuned.yaml')).delay:.3g}"
    )
    ranking.get_by_role("button", name="Rank again").click()
    expect(ranking.get_by_role("row", name="modified_imc (original)")).to_be_visible()
