// The search lists headings that hold the very words first. Of the others it lists the glossary and
// the manual first, then the notebooks, and the API last.
function isAskedFor(title) {
  const words = (new URLSearchParams(location.search).get("q") ?? "").trim().toLowerCase();
  return title.toLowerCase().includes(words) && !title.startsWith("uphes_lite");
}

var Scorer = {
  score: ([page, title, , , score]) =>
    score + (isAskedFor(title) ? 100 : 0) + (page === "docs/glossary" ? 60 : page.startsWith("docs/") ? 40 : page.startsWith("book/api") ? 0 : 20),
  objNameMatch: 11,
  objPartialMatch: 6,
  objPrio: { 0: 15, 1: 5, 2: -5 },
  objPrioDefault: 0,
  title: 15,
  partialTitle: 7,
  term: 5,
  partialTerm: 2,
};
