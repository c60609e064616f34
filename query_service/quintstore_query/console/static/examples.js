// An example is offered if the store has the predicate that it needs.

export const EXAMPLES = [
  {
    title: "Where scientists worked, and when",
    needs: "workedIn",
    query: `# The fourth and fifth terms are a statement's location and interval.
SELECT ?who ?town ?years WHERE {
  ?who workedIn ?town [] ?years .
  FILTER(distance(?town, place(49, 10)) < 1100)
} ORDER BY ?years`,
  },
  {
    title: "Early laureates born near Ulm",
    needs: "hasWonPrize",
    query: `SELECT ?who ?town ?won WHERE {
  ?who wasBornIn ?town [] ?born .
  ?who hasWonPrize Nobel_Prize_in_Physics [] ?won .
  FILTER(distance(?town, Ulm) < 400 AND time(?born) < date("1910"))
} ORDER BY ?won`,
  },
  {
    title: "Who held a post throughout the 1920s",
    needs: "workedIn",
    query: `SELECT ?who ?town WHERE {
  HOLDS { ?who workedIn ?town } THROUGHOUT interval("1922", "1929")
}`,
  },
  {
    title: "The 10,000 largest towns",
    needs: "hasPopulation",
    query: `SELECT ?town ?people ?country WHERE {
  ?town type Town ; hasPopulation ?people ; isLocatedIn ?country .
} ORDER BY DESC(?people) LIMIT 10000`,
  },
  {
    title: "The towns nearest to a point",
    needs: "hasPopulation",
    query: `SELECT ?town (ROUND(distance(?town, place(48.4, 10))) AS ?km) WHERE {
  ?town type Town .
} ORDER BY distance(?town, place(48.4, 10)) LIMIT 50`,
  },
  {
    title: "Some statements",
    query: `SELECT * WHERE {
  ?subject ?predicate ?object ?location ?interval .
} LIMIT 1000`,
  },
  {
    title: "The predicates, by use",
    query: `SELECT ?predicate (COUNT(*) AS ?triples) WHERE {
  [] ?predicate [] .
} GROUP BY ?predicate ORDER BY DESC(?triples)`,
  },
];
