// The search lists the glossary and the manual first, then the notebooks, and the API last.
var Scorer = {
  score: ([page, , , , score]) =>
    score + (page === "docs/glossary" ? 60 : page.startsWith("docs/") ? 40 : page.startsWith("book/api") ? 0 : 20),
  objNameMatch: 11,
  objPartialMatch: 6,
  objPrio: { 0: 15, 1: 5, 2: -5 },
  objPrioDefault: 0,
  title: 15,
  partialTitle: 7,
  term: 5,
  partialTerm: 2,
};
