"""The trial's own words, for every sentence, table and figure."""

from pydantic import Field

from tiltwise.base import Label, Request


class Labels(Request):
    """What the trial calls things. They change no number."""

    outcome: Label | None = Field(default=None, description="Such as 'Opioid-negative urine'.")
    one: Label | None = Field(default=None, description="Outcome 1, such as 'negative'.")
    zero: Label | None = Field(default=None, description="Outcome 0, such as 'positive'.")
    visit: Label | None = Field(default=None, description="One visit, such as 'week'.")
    unit: Label | None = Field(default=None, description="Of a score, such as 'points'.")

    @property
    def visit_word(self) -> str:
        return self.visit or "visit"

    @property
    def visits_word(self) -> str:
        word = self.visit_word
        return word if word.endswith("s") or not word.isascii() else f"{word}s"

    def at(self, visit: str) -> str:
        """A visit within a sentence: "week 48" for one named by a bare number."""
        is_word = any(character.isalpha() for character in visit)
        return visit if is_word else f"{self.visit_word} {visit}"
