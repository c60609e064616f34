"""The shop's queries, in standard SPARQL. Constants are drawn afresh for every round."""

import random
from datetime import timedelta

from benchmarks.engines.common import BASE, XSD
from benchmarks.shop_graph import COUNTRIES, DEPARTMENTS, FANOUT, FIRST_DAY, OFFERS, REVIEWS, Counts

PROLOGUE = f"PREFIX : <{BASE}> PREFIX xsd: <{XSD}>"


def queries(counts: Counts, rng: random.Random) -> dict[str, dict[str, str]]:
    """One round, by kind and name."""

    def product() -> str:
        return f":Product{rng.randrange(counts.products)}"

    def day(low: int, high: int) -> str:
        return f'"{FIRST_DAY + timedelta(rng.randint(low, high))}"^^xsd:date'

    department, aisle = (
        f":Type{rng.randrange(DEPARTMENTS)}",
        f":Type{DEPARTMENTS + rng.randrange(DEPARTMENTS * FANOUT)}",
    )
    country = f":{rng.choice(COUNTRIES)}"
    shown, compared, exported = product(), product(), product()
    offer = f":Offer{rng.randrange(OFFERS * counts.products)}"
    lookups = {
        "product page": f"""SELECT ?label ?summary ?maker ?site ?feature ?grams ?width ?height ?months ?colour ?care {{
            {shown} :label ?label ; :summary ?summary ; :grams ?grams ; :producer ?p ; :feature ?f .
            ?p :label ?maker . ?f :label ?feature
            OPTIONAL {{ ?p :homepage ?site }} OPTIONAL {{ {shown} :width ?width }}
            OPTIONAL {{ {shown} :height ?height }} OPTIONAL {{ {shown} :warrantyMonths ?months }}
            OPTIONAL {{ {shown} :colour ?colour }} OPTIONAL {{ {shown} :care ?care }} }}""",
        "latest reviews": f"""SELECT ?r ?title ?written ?name ?quality ?value ?design ?durability {{
            ?r :about {product()} ; :label ?title ; :body ?body ; :written ?written ; :author ?a . ?a :label ?name
            OPTIONAL {{ ?r :quality ?quality }} OPTIONAL {{ ?r :value ?value }}
            OPTIONAL {{ ?r :design ?design }} OPTIONAL {{ ?r :durability ?durability }}
            FILTER(LANGMATCHES(LANG(?body), "en")) }} ORDER BY DESC(?written) ?title LIMIT 20""",
        "offers and ratings": f"""SELECT ?label ?o ?price ?seller ?days ?discount ?r ?quality ?value {{
            {compared} :label ?label
            OPTIONAL {{ ?o :product {compared} ; :price ?price ; :validTo ?until ; :vendor ?v . ?v :label ?seller
                OPTIONAL {{ ?o :deliveryDays ?days }} OPTIONAL {{ ?o :discount ?discount }}
                FILTER(?until > {day(260, 300)}) }}
            OPTIONAL {{ ?r :about {compared}
                OPTIONAL {{ ?r :quality ?quality }} OPTIONAL {{ ?r :value ?value }} }} }}""",
        "product search": f"""SELECT ?p ?label ?width ?colour ?months {{
            ?type :parent {aisle} . ?p :category ?type ; :feature :Feature{rng.randrange(3)} ; :label ?label ; :grams ?g
            OPTIONAL {{ ?p :width ?width }} OPTIONAL {{ ?p :colour ?colour }} OPTIONAL {{ ?p :warrantyMonths ?months }}
            OPTIONAL {{ ?p :care ?care }}
            FILTER(?g < {rng.randint(3000, 4500)} && !BOUND(?care)) }} ORDER BY ?label LIMIT 10""",
    }
    # Engines differ on whether a description has the triples that point at a resource. None point at these.
    graphs = {
        "describe a review": f"DESCRIBE :Review{rng.randrange(REVIEWS * counts.products)}",
        "describe offers": f"DESCRIBE ?o {{ ?o :product {product()} }}",
        "export an offer": f"""CONSTRUCT {{ {offer} :item ?label ; :seller ?seller ; :link ?site ; :costs ?price ;
                :expires ?until ; :madeBy ?maker }}
            WHERE {{ {offer} :product ?p ; :vendor ?v ; :price ?price ; :validTo ?until .
                ?p :label ?label ; :producer ?m . ?m :label ?maker . ?v :label ?seller
                OPTIONAL {{ ?v :homepage ?site }} }}""",
        "export a range": f"""CONSTRUCT {{ ?p :name ?label ; :soldAs ?o . ?o :costs ?price ; :shipsFrom ?country }}
            WHERE {{ {exported} :producer ?maker . ?p :producer ?maker ; :label ?label .
                ?o :product ?p ; :price ?price ; :vendor ?v . ?v :country ?country }}""",
    }
    reports = {
        "cheap vendors": f"""SELECT ?v (COUNT(*) AS ?bargains) {{
            {{ SELECT ?p (AVG(?x) AS ?mean) {{ ?aisle :parent {department} . ?type :parent ?aisle .
                ?p :category ?type . ?any :product ?p ; :price ?x }} GROUP BY ?p }}
            ?o :product ?p ; :price ?price ; :vendor ?v FILTER(?price < 0.{rng.randint(701, 899)} * ?mean) }}
            GROUP BY ?v ORDER BY DESC(?bargains) STR(?v) LIMIT 10""",
        "review growth": f"""SELECT ?type ?before ?after (1.0 * ?after / ?before AS ?growth) {{
            {{ SELECT ?type (COUNT(*) AS ?before) {{ ?r :about ?p ; :written ?d . ?p :category ?type
                FILTER(?d >= {day(0, 20)} && ?d < {day(80, 100)}) }} GROUP BY ?type }}
            {{ SELECT ?type (COUNT(*) AS ?after) {{ ?r :about ?p ; :written ?d . ?p :category ?type
                FILTER(?d >= {day(180, 200)} && ?d < {day(260, 280)}) }} GROUP BY ?type }} }}""",
        "lowest prices": f"""SELECT ?country (COUNT(*) AS ?products) (AVG(?lowest) AS ?mean) (MAX(?offers) AS ?most) {{
            {{ SELECT ?p (MIN(?price) AS ?lowest) (COUNT(*) AS ?offers) {{
                ?o :product ?p ; :price ?price ; :validTo ?until FILTER(?until > {day(200, 240)}) }} GROUP BY ?p }}
            ?p :producer ?maker . ?maker :country ?country }} GROUP BY ?country""",
        "generous reviewers": f"""SELECT ?a ?n ?mean {{
            {{ SELECT (AVG(?x) AS ?overall) {{ ?any :quality ?x }} }}
            {{ SELECT ?a (COUNT(*) AS ?n) (AVG(?q) AS ?mean) {{ ?a :country {country} . ?r :author ?a ; :quality ?q }}
                GROUP BY ?a HAVING(COUNT(*) >= {rng.randint(4, 6)}) }}
            FILTER(?mean > 1.{rng.randint(10, 20)} * ?overall) }}""",
    }
    kinds = {"look-ups": lookups, "graphs": graphs, "reports": reports}
    return {kind: {name: f"{PROLOGUE} {text}" for name, text in texts.items()} for kind, texts in kinds.items()}
