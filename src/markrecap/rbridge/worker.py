"""The second R session of a validation: answers a folder's questions, a file for each."""

import json
import sys
from pathlib import Path

from markrecap.io.files import write_whole
from markrecap.rbridge.sources import Live, Question

if __name__ == "__main__":
    folder, session = Path(sys.argv[1]), Live()
    for listed in json.loads((folder / "questions").read_text("utf-8")):
        question = Question(*listed)
        write_whole(folder / question.key, json.dumps(session.ask(question)))
