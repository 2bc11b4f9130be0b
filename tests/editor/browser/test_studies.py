from playwright.sync_api import expect

import imcblocks as ib


def test_the_figures_are_those_of_the_chosen_loop(editor):
    page, diagram = editor("cascade"), ib.load("cascade")
    margins = page.get_by_role("region", name="Margins")
    expect(margins.get_by_label("Ms")).to_have_text(f"{ib.margins(diagram, 'temperature').ms:.3g}")
    page.get_by_role("combobox", name="Loop").select_option("flow")
    expect(margins.get_by_label("Ms")).to_have_text(f"{ib.margins(diagram, 'flow').ms:.3g}")
    expect(page.locator("#figures")).to_contain_text("Inferred: output flow, set point flow_setpoint")
    expect(page.get_by_role("region", name="Under saturation")).to_contain_text("global")
