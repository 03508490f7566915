// How a limit's use is shown: a bar, a percentage and a word, so that colour is never the only sign.

import { h, styled, tag } from "./dom.js";
import { share } from "./format.js";

export { MEASURES } from "./words.js";

const STATES = { breach: "over limit", warning: "near limit", unmeasured: "unmeasured" };
const TRACK = 1.25; // the use at the bar's right end; style.css draws the limit at 1 / 1.25

export const limitState = (state) => STATES[state] && tag(STATES[state], state);

export function limitUse(utilisation, state) {
  const bar = styled(h("span", { class: `use-bar ${state}`, "aria-hidden": true }), { share: `${Math.min(utilisation / TRACK, 1) * 100}%` });
  return h("span", { class: "use" }, utilisation != null && [bar, h("b", null, share(utilisation)), " "], limitState(state));
}
