// How a limit's use is shown: a bar, a percentage and a word, so that colour is never the only sign.

import { h, styled, tag } from "./dom.js";
import { wholePercent } from "./format.js";

export const MEASURES = { var: "VaR", etl: "ETL", charge: "capital charge", stress: "stress loss" };

const STATES = { breach: "over limit", warning: "near limit", unmeasured: "unmeasured" };
const TRACK = 1.25; // the use at the bar's right end; style.css draws the limit at 1 / 1.25

/** Rounding never makes a breach look like 100%, or a use just short of the limit like all of it. */
export function used(utilisation) {
  if (utilisation > 1 && utilisation < 1.005) return ">100%";
  return utilisation >= 0.995 && utilisation < 1 ? ">99%" : wholePercent(utilisation);
}

export const limitState = (state) => STATES[state] && tag(STATES[state], state);

export function limitUse(utilisation, state) {
  const bar = styled(h("span", { class: `use-bar ${state}`, "aria-hidden": true }), { share: `${Math.min(utilisation / TRACK, 1) * 100}%` });
  return h("span", { class: "use" }, utilisation != null && [bar, h("b", null, used(utilisation)), " "], limitState(state));
}
