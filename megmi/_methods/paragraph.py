"""Merging the sentences of several results, so that what they share is said once.

The sentences form a tree, whose branches part where the results' steps do.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field

from .words import Sentence, listed, lowered, quoted


@dataclass(eq=False)
class Node:
    """A sentence, those that follow it, and the subjects or conditions that it is said of.

    A result that is not of one subject or condition counts as the case None.
    """

    sentence: Sentence
    children: dict[str, "Node"] = field(default_factory=dict)
    cases: dict[str | None, None] = field(default_factory=dict)

    def add(self, sentences: list[Sentence], case: str | None) -> None:
        """Add one result's sentences below this one."""
        node = self
        node.cases[case] = None
        for sentence in sentences:
            node = node.children.setdefault(sentence.text, Node(sentence))
            node.sentence = node.sentence.merged(sentence)
            node.cases[case] = None

    def below(self) -> Iterator["Node"]:
        """Yield this node and all that follow it."""
        yield self
        for child in self.children.values():
            yield from child.below()


@dataclass
class _Writer:
    """Walks the tree, and says where a branch starts if that is not the last thing described."""

    written: list[str] = field(default_factory=list)
    said: dict[str, set[str]] = field(default_factory=dict)  # by topic
    latest: Node | None = None
    repeated: list[str] = field(default_factory=list)
    lead: list[str] = field(default_factory=list)

    def walk(self, parent: Node, source: Node | None) -> None:
        # Remarks on what is at hand come before the branches that go on to something else.
        topics = [node.sentence.topic for node in parent.children.values()]
        children = sorted(
            parent.children.values(),
            key=lambda node: (_has_product(node), topics.index(node.sentence.topic)),
        )
        for number, node in enumerate(children):
            sentence, text = node.sentence, node.sentence.written()
            if number:
                self.flush()
                self.lead = []
            cases = [case for case in node.cases if case is not None]
            if None not in node.cases and self._is_particular(node, parent):
                self.lead.append(f"for {listed(map(quoted, cases))}")
            elif number and (source is None or _has_rival(node, children[:number])):
                self.lead.append("in a further analysis")
            if source is not None and source is not self.latest:
                self.lead.append(f"starting again from {source.sentence.product}")
                self.latest = source
            known = self.said.setdefault(sentence.topic, set())
            # A reference back must not be to one of several descriptions.
            if text not in known or (sentence.topic and len(known) > 1):
                self.flush()
                known.add(text)
                self._write(text)
            elif sentence.topic:
                self.repeated.append(sentence.topic)
            if sentence.product:
                self.latest = node
            self.walk(node, node if sentence.product else source)

    @staticmethod
    def _is_particular(node: Node, parent: Node) -> bool:
        return bool(set(parent.cases) - set(node.cases) - {None})

    def _write(self, text: str) -> None:
        if self.lead:
            text = f"{', '.join(self.lead)}, {lowered(text)}"
        self.written.append(text[0].upper() + text[1:])
        self.lead = []

    def flush(self) -> None:
        """Refer back to the steps that were passed over because they are described above."""
        if self.repeated:
            topics = listed(f"the {topic}" for topic in dict.fromkeys(self.repeated))
            self._write(f"the procedure described above was also used for {topics}.")
            self.repeated = []


def _has_product(node: Node) -> bool:
    return any(each.sentence.product for each in node.below())


def _has_rival(node: Node, earlier: list[Node]) -> bool:
    return any(other.sentence.topic == node.sentence.topic for other in earlier)


def told(root: Node) -> list[str]:
    """Return the tree's sentences in the order in which they are read."""
    writer = _Writer()
    writer.walk(root, None)
    writer.flush()
    return writer.written


def seeds(root: Node) -> list[str]:
    """Return the sentence that gives the random seeds, if there were any."""
    by_topic: dict[str, set[int]] = {}
    for node in root.below():
        if node.sentence.seeds:
            by_topic.setdefault(node.sentence.topic, set()).update(node.sentence.seeds)
    if not by_topic:
        return []
    each = [f"{listed(map(str, sorted(own)))} for the {topic}" for topic, own in by_topic.items()]
    if len(every := set().union(*by_topic.values())) > 1:
        return [f"The random seeds were {'; '.join(each)}."]
    return [f"The random seed was {every.pop()} for {listed(f'the {name}' for name in by_topic)}."]
