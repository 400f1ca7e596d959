import { describe } from "vitest";
import {
  all,
  BAD,
  BAD_FAILING,
  BUSY,
  CRASHED,
  canaryOnA,
  NEW,
  OLD,
  OLD_FAILING,
  OLD_STARTING,
  QUEUED,
  SET_ASIDE,
  STARTING,
  scenarios,
  UNDO,
  UNREACHABLE,
} from "./support.js";

describe("after the canary", () =>
  scenarios([
    [
      "each host waits for the one before it, and the last one completes the rollout",
      [
        ...canaryOnA(all("b c", OLD)),
        ["3m", {}, "replace b"],
        ["3m5s", { b: QUEUED }, "wait"],
        ["3m10s", { b: STARTING }, "wait"],
        ["3m15s", { b: NEW }, "replace c"],
        ["3m20s", { c: STARTING }, "wait"],
        ["3m25s", { c: NEW }, "complete"],
      ],
    ],
    [
      "a host starts whenever fewer than maxUnavailable are down",
      [
        ...canaryOnA(all("b c d e f", OLD)),
        ["3m", {}, "replace b c"],
        ["3m10s", all("b c", STARTING), "wait"],
        ["3m20s", { c: NEW }, "replace d"],
        ["3m30s", all("b d", NEW), "replace e f"],
      ],
      { maxUnavailable: 2 },
    ],
    [
      "a write that may still land counts as a host that is down",
      [
        ...canaryOnA(all("b c", OLD)),
        ["3m", {}, "replace b"],
        ["3m5s", { b: { ...OLD, notYetReplaceable: true } }, "wait"],
      ],
    ],
    [
      "an updated host that goes down pauses the rollout until it is back",
      [
        ...canaryOnA(all("b c", OLD)),
        ["3m", {}, "replace b"],
        ["3m10s", { a: CRASHED, b: NEW }, "wait"],
        ["3m20s", { a: NEW }, "replace c"],
      ],
    ],
    [
      "a host that was already down is updated at once, and holds up no other",
      [
        ...canaryOnA({ b: OLD_FAILING, c: OLD, d: OLD }),
        ["3m", {}, "replace b c"],
        ["3m10s", { b: CRASHED, c: NEW }, "replace d"],
      ],
    ],
    [
      "a host that a write may still restart counts as down, even if it already runs the target",
      [
        ...canaryOnA(all("b c", OLD)),
        ["3m", {}, "replace b"],
        ["3m10s", { b: { ...NEW, notYetReplaceable: true } }, "wait"],
        ["4m", { b: NEW }, "replace c"],
      ],
    ],
    [
      "a task of the last good definition may finish starting",
      [...canaryOnA({ b: OLD_STARTING }), ["3m", {}, "wait"], ["3m10s", { b: OLD }, "replace b"]],
    ],
    [
      "a host whose tasks never finish starting is replaced in the end",
      [...canaryOnA({ b: OLD_STARTING }), ["3m", {}, "wait"], ["14m", {}, "wait"], ["15m", {}, "replace b"]],
    ],
    [
      "a fleet with no fixed port keeps the same pace",
      [
        ...canaryOnA(all("b c", OLD)),
        ["3m", {}, "replace b"],
        ["3m5s", { b: { ...OLD, ...STARTING } }, "wait"],
        ["3m10s", { b: { ...OLD, ...NEW } }, "replace b c"],
      ],
    ],
  ]));

describe("a host that must wait", () =>
  scenarios([
    ...Object.entries({ busy: BUSY, "set aside": SET_ASIDE }).map(
      ([state, b]) =>
        [
          `because it is ${state} holds up no other, fails nothing, and is updated once it is free`,
          [
            ...canaryOnA({ b, c: OLD }),
            ["3m", {}, "replace c"],
            ["3m10s", { c: NEW }, "wait"],
            ["1d", {}, "wait"],
            ["2d", { b: OLD }, "replace b"],
            ["2d10s", { b: NEW }, "complete"],
          ],
        ] as const,
    ),
    [
      "because it became unreachable in its restart holds up no other, and misses no deadline",
      [
        ...canaryOnA(all("b c", OLD)),
        ["3m", {}, "replace b"],
        ["4m", { b: UNREACHABLE }, "replace c"],
        ["20m", { c: NEW }, "complete"],
      ],
    ],
    [
      "because a job came before the write landed is left alone",
      [...canaryOnA(all("b c", OLD)), ["3m", {}, "replace b"], ["3m5s", { b: BUSY }, "replace c"]],
    ],
  ]));

describe("an undo", () =>
  scenarios([
    [
      "restarts only the host that ran the bad release, with no canary",
      [
        ["0s", { a: NEW, b: BAD_FAILING, c: NEW }, "replace b"],
        ["10s", { b: NEW }, "complete"],
      ],
      UNDO,
    ],
    [
      "repairs every host that is down at once, and paces the healthy ones",
      [["0s", { ...all("a b", BAD_FAILING), ...all("c d", BAD) }, "replace a b c"]],
      UNDO,
    ],
    [
      "stops at a host that does not come back, while no host shows that the old definition still works",
      [
        ["0s", all("a b", BAD), "replace a"],
        ["10s", { a: CRASHED }, "wait"],
        ["15m", { a: CRASHED }, "wait"],
      ],
      UNDO,
    ],
    [
      "goes on past a host that does not come back, if another works",
      [
        ["0s", { ...all("a b", BAD), c: NEW }, "replace a"],
        ["10s", { a: CRASHED }, "wait"],
        ["10m", { a: CRASHED }, "wait"],
        ["15m", { a: CRASHED }, "replace b"],
      ],
      UNDO,
    ],
  ]));

describe("a rollout is complete", () =>
  scenarios([
    ["in a fleet of one only after the canary", [...canaryOnA({}), ["2m10s", {}, "complete"]]],
    [
      "only once no host runs two tasks",
      [...canaryOnA({}), ["3m", { b: { ...OLD, ...NEW } }, "replace b"], ["3m10s", { b: NEW }, "complete"]],
    ],
    ["though a new agent has no task yet", [...canaryOnA({}), ["3m", { b: QUEUED }, "complete"]]],
    [
      "never while the release has run nowhere",
      [
        ["0s", { a: UNREACHABLE }, "wait"],
        ["1d", {}, "wait"],
      ],
    ],
  ]));
