// Changes to Sphinx's search: it finds numbers and equations, and its snippets are prose.
{
  // The terms of book/_ext/chargco_search.py.
  const TERM = /\(\d+[a-z]?\)|\d{1,3}(?:,\d{3})+\b(?:\.\d+)?|\d+\.\d+|[\p{Letter}\p{Number}_]+/giu;
  const SNIPPET_LETTERS = 260;

  window.splitQuery = (query) => (query.match(TERM) ?? []).map((term) => term.replaceAll(",", ""));

  const parseQuery = Search._parseQuery;
  Search._parseQuery = (query) => {
    const parsed = parseQuery(query);
    const [, searched, , highlighted] = parsed;
    for (const term of query.match(TERM) ?? []) {
      if (!/^\d/.test(term)) continue;
      if (/^[\d,]+$/.test(term)) searched.add(term.replaceAll(",", "")); // Sphinx drops a whole number
      highlighted.add(term.toLowerCase());
    }
    return parsed;
  };

  // A word matches by its stem, in which a last "y" has become "i". A number matches whole, with or without commas.
  const pattern = (term) => {
    if (/^\(\d+\)$/.test(term)) return new RegExp(`\\(${term.slice(1, -1)}[a-z]?\\)`);
    if (/^[\d.]+$/.test(term)) return new RegExp(`(?<![\\d.,])${[...term].join(",?").replace(".", "\\.")}(?!,?\\d)`);
    return new RegExp(term.replace(/[()]/g, "\\$&").replace(/i$/, "[iy]"), "i");
  };

  const plainMaths = (tex) => {
    const text = tex.slice(2, -2).replace(/\\(?:text|mathrm)\b|[{}]/g, "");
    return text.includes("\\") ? "…" : text;
  };

  const words = (node) => {
    const parts = node.matches("tr") ? [...node.children] : [node];
    return parts.map((part) => part.textContent.replace(/\s+/g, " ").trim()).filter(Boolean).join(" · ");
  };

  Search.makeSearchSummary = (html, terms, anchor) => {
    const article = new DOMParser().parseFromString(html, "text/html").querySelector("article");
    article.querySelectorAll("script, style, .headerlink, .book-buttons, summary").forEach((node) => node.remove());
    article.querySelectorAll("span.math").forEach((node) => (node.textContent = plainMaths(node.textContent)));
    const prose = [...article.querySelectorAll("p:not(tr p), tr, dl.simple > dt")].filter(words);
    const patterns = [...terms].map(pattern);
    const hits = (node) => patterns.filter((each) => each.test(words(node))).length;
    const best = (nodes) => nodes.filter(hits).sort((a, b) => hits(b) - hits(a))[0];
    const paragraphs = prose.filter((node) => node.matches("p"));
    const precedes = (a, b) => a.compareDocumentPosition(b) & Node.DOCUMENT_POSITION_FOLLOWING;
    // Code and formulas are shown by the paragraph that leads up to them.
    const leadIn = (node) => paragraphs.findLast((paragraph) => node && precedes(paragraph, node));
    const nextTo = (node) => (node?.matches("section") ? node.querySelector("p") : leadIn(node));

    const target = article.querySelector(`[id="${anchor.slice(1)}"]`);
    const tags = target?.matches(".math") ? [...target.textContent.matchAll(/\\tag\{(.*?)\}/g)] : [];
    const chosen =
      nextTo(target) ??
      best(prose) ??
      best([...article.querySelectorAll(".cell_output .stream")]) ??
      leadIn(best([...article.querySelectorAll("pre, div.math")])) ??
      paragraphs[0];

    const text = chosen ? words(chosen) : "";
    const found = Math.min(...patterns.map((each) => text.search(each)).filter((at) => at >= 0), text.length);
    const latest = Math.min(found - SNIPPET_LETTERS / 3, text.length - SNIPPET_LETTERS);
    const start = latest > 0 ? text.lastIndexOf(" ", latest) + 1 : 0;
    const end = text.indexOf(" ", start + SNIPPET_LETTERS);
    const snippet = document.createElement("p");
    snippet.className = "context";
    snippet.textContent = (start ? "… " : "") + (end < 0 ? text.slice(start) : `${text.slice(start, end)} …`);
    if (tags.length) snippet.prepend(`Equation ${tags.map((tag) => `(${tag[1]})`).join(", ")}. `);
    return snippet;
  };
}
