// Flags in words, from the server's table. app/output/flags.py applies it in the same way.

import { firstNames, items, NODE } from "./format.js";
import { FLAGS } from "./words.js";

/** Reads "carried;carried:DAX;flat" as a Map of carried to ["DAX"], and of flat to []. */
export function membersByFlag(flags) {
  const found = new Map();
  for (const item of new Set(items(flags))) {
    const [flag, ...member] = item.split(":"); // a symbol may hold a colon too
    found.set(flag, [...(found.get(flag) ?? []), ...(member.length ? [member.join(":")] : [])]);
  }
  return found;
}

const wordsOf = (flag) => (Object.hasOwn(FLAGS, flag) ? FLAGS[flag] : { meaning: flag.replaceAll("_", " ") });

function meaning([flag, members]) {
  const words = wordsOf(flag);
  if (!words.label && flag.startsWith("member_")) return `in one of the combined models, ${meaning([flag.slice("member_".length), members])}`;
  if (!members.length) return words.unnamed || words.meaning.replace("{}", "a member");
  const isNode = (name) => words.of_nodes && NODE.test(name);
  const parts = [[words.meaning.includes("{}") ? words.meaning : `${words.meaning} ({})`, members.filter((name) => !isNode(name))], [words.of_nodes, members.filter(isNode)]];
  return parts.filter(([, names]) => names.length).map(([text, names]) => text.replace("{}", () => firstNames(names))).join("; ");
}

// Both take pairs of a flag and its members.
export const meanings = (found) => [...found].map(meaning).join("; ");
export const labels = (found) => [...found].map(([flag]) => (wordsOf(flag).label ?? wordsOf(flag.replace("member_", "")).label ?? wordsOf(flag).meaning));

export const flagsInWords = (flags) => meanings(membersByFlag(flags));
