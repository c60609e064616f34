"""Place search by brute force. Shares no code with the engine."""

import re
import unicodedata
import urllib.parse
from collections import defaultdict

from quintstore import Literal
from tests.model import naive

TYPES = {"type", "type_star"}
NO_EDGE = {*TYPES, "sameAs", "linksTo", "redirectTo"}


def words(text):
    bare = "".join(each for each in unicodedata.normalize("NFKD", text) if unicodedata.category(each)[0] != "M")
    return re.findall(r"[^\W_]+", bare.casefold())


def local_name(term):
    return urllib.parse.unquote(re.split("[#/:]", term)[-1]) if isinstance(term, str) else ""


def label_words(term):
    return words(re.sub(r"(?<=[a-z0-9é])(?=[A-ZÉ])", " ", local_name(term)))


class PlaceGraph:
    def __init__(self, statements):
        statements = [each for each in statements if "most" not in (each.holds or "")]
        self.documents, self.edges, graph = {}, defaultdict(set), naive.Graph(statements)
        for subject, predicate, target, *_ in statements:
            own = self._document(subject)
            if isinstance(target, Literal):
                own.update(words(target.value) if target.datatype.endswith(("#string", "#langString")) else ())
                continue
            theirs = self._document(target)
            if local_name(predicate) in TYPES:
                own.update(label_words(target))
            if local_name(predicate) not in NO_EDGE:
                self.edges[subject].add((predicate, target))
                theirs.update(label_words(predicate))
        starts = {vertex: graph.time(vertex)[0] for vertex in self.documents}
        self.days = {vertex: start.first // naive.DAY for vertex, start in starts.items() if start}
        self.places = {}
        for vertex in self.documents:
            try:
                self.places[vertex] = graph.place(vertex)
            except naive.Missing:
                continue

    def _document(self, vertex):
        return self.documents.setdefault(vertex, set(words(local_name(vertex))))

    def hops_from(self, start):
        hops = {start: 0} if start in self.documents else {}
        for vertex in (queue := list(hops)):
            for _, target in self.edges[vertex]:
                if target not in hops:
                    hops[target] = hops[vertex] + 1
                    queue.append(target)
        return hops

    def scored(
        self,
        keywords,
        near,
        at=None,
        between=None,
        timed=(),
        gamma=1,
        beta=0.2,
        max_looseness=50,
        max_km=1000,
        max_days=100,
    ):
        """The score, distance and looseness of each place that is an answer."""
        sources = {word: [v for v, document in self.documents.items() if word in document] for word in keywords}
        timed, most, gamma = timed or keywords, max_looseness, gamma if at or between else 0
        if between:
            first, last = naive.date(between[0]).first // naive.DAY, naive.date(between[1]).last // naive.DAY
            in_range = {
                word: [v for v in sources[word] if first <= self.days.get(v, first - 1) <= last] for word in timed
            }

        def weight(vertex):
            apart = abs(self.days[vertex] - naive.date(at).first // naive.DAY) if vertex in self.days else max_days
            return min(1 + apart, max_days) / max_days

        found = {}
        for place, point in self.places.items():
            hops = self.hops_from(place)

            def nearest(vertices, hops=hops):
                return min(hops[vertex] for vertex in vertices if vertex in hops)

            try:
                plain = temporal = 1 + sum(map(nearest, sources.values()))
                if gamma and at:
                    costs = (
                        min(min(1 + hops[v], most) / most * weight(v) for v in sources[word] if v in hops)
                        for word in timed
                    )
                    temporal = sum(costs) / len(timed)
                elif gamma:
                    inside = sum(nearest(in_range[word]) for word in timed if in_range[word])
                    outside = sum(nearest(sources[word]) for word in timed if not in_range[word])
                    temporal = 1 + beta * min(inside, most) / most + (1 - beta) * min(outside, most) / most
            except ValueError:
                continue
            km = naive.distance(near, point)
            found[place] = (
                (gamma * temporal + (1 - gamma) * min(plain, most) / most) * min(km, max_km) / max_km,
                km,
                temporal,
            )
        return found
