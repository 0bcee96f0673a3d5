"""A project that `init` proposed, as a user who accepts its EDIT lines would have it."""

import re

from markrecap_pipelines.project.loading import load_project
from markrecap_pipelines.settings.sources import sources_of


def accept_edits(folder):
    """Remove the # from the line that ends each EDIT comment."""
    path = folder / "markrecap.toml"
    path.write_text(re.sub(r"(?s)(# EDIT:.*?\n)# (\w+ = )", r"\1\2", path.read_text("utf-8")), "utf-8")


class Proposal:
    """`said` is what `init` understood, and `edits` what it asks about."""

    def __init__(self, site, *arguments):
        printed = site.call("init", *arguments)
        self.site, self.said = site, printed.stdout
        self.edits = {}
        for key, reason in re.findall(r"Edit `(\w+)`: (.*)", printed.stderr):
            self.edits[key] = f"{self.edits.get(key, '')} {reason}"
        self.text = (site.folder / "markrecap.toml").read_text("utf-8")
        accept_edits(site.folder)

    @property
    def study(self):
        (study,) = load_project(self.site.folder).studies.values()
        return study

    @property
    def columns(self):
        return self.study.columns.model_dump(exclude_defaults=True)

    @property
    def sources(self):
        return {source.paths[0]: source for source in sources_of(self.study)}

    @property
    def catch(self):
        """The catch and the recaptures on each occasion, as printed."""
        return [tuple(map(int, found)) for found in re.findall(r"(?m)  (\d+) +(\d+)$", self.said.replace(",", ""))]
