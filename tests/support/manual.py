"""Running the blocks of a page of the manual."""

import re
import shlex
import subprocess
import tomllib

BLOCK = re.compile(r"^```(\w+)\n(.*?)^```", re.MULTILINE | re.DOTALL)


def run_page(page, run):
    """Run its ``sh`` and ``python`` blocks in the working folder; return what commands printed."""
    names, printed = {"__name__": "example"}, ""
    for language, text in BLOCK.findall(page.read_text(encoding="utf-8")):
        if language == "python":
            exec(compile(text, page.name, "exec"), names)
        elif language == "toml":
            assert tomllib.loads(text)
        elif language == "sh":
            for line in text.splitlines():
                program, *arguments = shlex.split(line, comments=True)
                if program == "ndacc-lidar":
                    outcome = run(*arguments)
                    assert outcome.status == 0, (line, outcome.messages)
                    printed += outcome.output + outcome.messages
                else:
                    subprocess.run(line, shell=True, check=True)
    return printed
