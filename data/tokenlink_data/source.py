"""Which corpus to read."""

import difflib
import stat
from dataclasses import dataclass

from tokenlink_data.corpora.origin import ITEM_CORPORA, Origin
from tokenlink_data.corpora.readers import check_content
from tokenlink_data.errors import InputError, legible
from tokenlink_data.files.decoding import codec_named

CORPORA = ("sample", "europarl", "wikitext", "text", *ITEM_CORPORA)


@dataclass(frozen=True)
class Source(Origin):
    """A corpus and where to find it.

    Args:
        corpus: sample, europarl, wikitext, or text for your own; or tokens, pictures or files, which are no text.
        path: A file, folder or archive. Without it, europarl and wikitext come from the Hugging Face Hub.
        column: The column or key that holds the text of a table or a JSON file.
        encoding: The encoding of files that do not show theirs, such as cp1250.
        language: The side of Europarl to read, such as en or fr.
        sentences: Make each sentence of 4 to 30 words a packet, in place of cutting the text every T tokens.
        rows: Make each row of a table, or line of a plain file, a packet. Only for `text`.
        picture_size: The side in pixels to which a picture is scaled. Only for `pictures`.
    """

    def check(self) -> None:
        """Raise InputError for any mistake that shows without reading more than the start of a file."""
        self._check_options()
        if self.path is not None or self.corpus == "text" or not self.is_text:
            self._check_path()
        if self.is_text:
            check_content(self)

    def _check_options(self) -> None:
        if self.corpus not in CORPORA:
            near = difflib.get_close_matches(self.corpus.lower(), CORPORA, n=1)
            remedy = f"did you mean {near[0]}?" if near else f"choose one of {', '.join(CORPORA)}"
            raise InputError(f"there is no corpus {self.corpus!r}; {remedy}")
        if not self.is_text:
            for name in ("column", "encoding", "language", "sentences", "rows"):
                if getattr(self, name) != getattr(Origin, name):
                    raise InputError(f"--{name} is for text, which --corpus {self.corpus} is not; drop it")
        if self.corpus == "sample" and self.path is not None:
            raise InputError("the bundled sample takes no --path; add --corpus text, europarl or wikitext to read it")
        if self.column is not None and self.corpus != "text" and self.path is None:
            raise InputError(f"--corpus {self.corpus} has no columns to choose; drop --column, or use --corpus text")
        if self.language != "en" and self.corpus in ("sample", "wikitext"):
            raise InputError(f"--corpus {self.corpus} is in English only; drop --language, or use --corpus europarl")
        if self.rows and self.corpus != "text":
            raise InputError(f"--corpus {self.corpus} has no rows; drop --rows, or use --corpus text --path TABLE")
        if self.rows and self.sentences:
            raise InputError("a packet is either a row or a sentence; drop --rows or --sentences")
        if self.encoding is not None:
            codec_named(self.encoding)

    def _check_path(self) -> None:
        location = self.location
        name = legible(str(self.path))
        try:
            mode = location.stat().st_mode
        except (FileNotFoundError, NotADirectoryError, ValueError):
            raise InputError(f"{name} does not exist; check --path") from None
        except OSError as error:
            raise InputError(f"cannot read {name} ({error.strerror}); check --path") from None
        if not (stat.S_ISREG(mode) or stat.S_ISDIR(mode)):
            raise InputError(f"{name} is a pipe or a device; save its text to a file and name that with --path")
