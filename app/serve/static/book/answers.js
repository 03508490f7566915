// The place under a form where the server's answer appears.

import { fill, h, note } from "../dom.js";
import { compute, Refusal } from "../server.js";

/** Spells a field of a request as the form has it. `written` gives what is typed or chosen for a value. */
export const labelled = (label, written = String) => (value) => (value == null ? `“${label}”` : `“${written(value)}” under “${label}”`);

export const optionOf = (select) => (value) => [...select.options].find((option) => option.value === value).text;

function inFormWords({ message, parts }, fields) {
  const spelt = parts?.map((part) => (typeof part === "string" ? part : fields[part.field]?.(part.value)));
  return spelt?.includes(undefined) === false ? spelt.join("") : message;
}

/** Gives its `element`, `ask` to fill it, and `follow`, which is told of each refresh. The `hint` shows until then.
 *  `fields` has a `labelled` for each field that a refusal may name. */
export function answerBox(fields, hint) {
  const status = h("div", { role: "status" });
  const problem = h("p", { class: "refusal", role: "alert" });
  const details = h("div");
  const element = h("div", { class: "answer" }, problem, status, details);
  let turn = 0, basis, date;

  function show(summary, rest, refusal = "") {
    element.classList.remove("outdated");
    problem.textContent = refusal;
    fill(status, summary);
    fill(details, rest);
  }

  /** `draw` turns the answer into a summary, which a screen reader speaks, and the details. */
  async function ask(route, parameters, draw) {
    const [mine, asked] = [++turn, basis];
    show(note("Working it out…"));
    try {
      const answer = await compute(route, parameters);
      if (mine !== turn) return;
      show(...draw(answer));
      if (asked !== basis) outdate("The book has changed since. Ask again for its new figures.");
    } catch (error) {
      if (mine === turn) show(null, null, error instanceof Refusal ? inFormWords(error, fields) : "The server did not answer. Try again.");
    }
  }

  /** Says why an answer no longer holds. It stays, for comparison. */
  function outdate(why) {
    if (!status.querySelector(".verdict") || element.classList.contains("outdated")) return;
    element.classList.add("outdated");
    status.prepend(h("p", { class: "why" }, why));
  }

  function follow({ book, components, limits, isPast }) {
    const [now, shownDate] = [JSON.stringify([book.date, book.next_var, components, limits]), isPast && book.date];
    if (shownDate !== date) {
      turn++;
      show(null, hint && note(hint));
    } else if (now !== basis) outdate("The book has changed since. Ask again for its new figures.");
    [basis, date] = [now, shownDate];
  }
  return { element, ask, follow, outdate: () => outdate("This answers what the form said before.") };
}
