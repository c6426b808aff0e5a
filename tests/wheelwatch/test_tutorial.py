"""The tutorial, followed to the letter: its commands are run, its settings written, and its quotations looked for."""

import re
import shlex
import shutil

import pytest

from tests.support.command import wheelwatch
from tests.support.generated_docs import DOCS
from tests.support.records import TUTORIAL_FILE

pytestmark = pytest.mark.slow


def test_the_tutorial_leads_from_a_messy_file_to_a_delivered_alert(tmp_path, monkeypatch, webhook, prefect_server):
    monkeypatch.setenv("MY_ALERT_URL", webhook.url)
    shutil.copy(TUTORIAL_FILE, tmp_path)
    settings, printed = tmp_path / "workspace" / "wheelwatch.toml", ""
    for kind, block in re.findall(r"```(\w+)\n(.*?)```", (DOCS / "tutorial.md").read_text(encoding="utf-8"), re.DOTALL):
        if kind == "toml":
            heading, text = block.splitlines(keepends=True)[0], settings.read_text(encoding="utf-8")
            has_table = f"\n{heading}" in text
            settings.write_text(
                text.replace(f"\n{heading}", f"\n{block}") if has_table else f"{text}\n{block}", "utf-8"
            )
        elif kind == "text":
            assert [line for line in block.splitlines() if line not in printed] == [], printed
        else:
            for _, *words in map(shlex.split, block.splitlines()):
                if words != ["status"]:  # which runs until it is stopped; test_page.py mends this file's row there
                    done = wheelwatch(*words, cwd=tmp_path, status=int(words[0] == "check"))
                    printed = " ".join((done.stdout + done.stderr).split())
    assert "Target shallow_cuts is missed" in webhook.received[-1]["message"]
    assert "row 72" in webhook.received[-1]["message"]
