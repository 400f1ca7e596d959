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
  UNHEALTHY,
  UNREACHABLE,
} from "./support.js";

describe("the choice of canary", () =>
  scenarios([
    ["it is one host, whatever the pace", [["0s", all("a b c", OLD), "replace a"]], { maxUnavailable: 3 }],
    ["it is the only host of a fleet of one", [["0s", { a: OLD }, "replace a"]]],
    ["it is not a busy host or one that is set aside", [["0s", { a: BUSY, b: SET_ASIDE, c: OLD }, "replace c"]]],
    ["it is not a host that failed lately", [["0s", { a: { ...OLD, flaky: true }, b: OLD }, "replace b"]]],
    ["it is a host that failed lately if there is no other", [["0s", { a: { ...OLD, flaky: true } }, "replace a"]]],
    ["it is not a host that is down or starting", [["0s", { a: OLD_FAILING, b: OLD_STARTING, c: OLD }, "replace c"]]],
    ["it is the host that tried the previous commit", [["0s", { a: OLD, b: BAD }, "replace b"]]],
    ["a fleet that is down everywhere gets the release everywhere", [["0s", all("a b", OLD_FAILING), "replace a b"]]],
    [
      "so does a fleet whose tasks never finish starting, in the end",
      [
        ["0s", all("a b", OLD_STARTING), "wait"],
        ["12m", {}, "replace a b"],
      ],
    ],
    [
      "a host that is down and set aside gets no untried release",
      [["0s", { a: { ...BAD_FAILING, setAside: true } }, "wait"]],
    ],
    ["nothing starts while every host must wait", [["0s", { a: BUSY, b: SET_ASIDE }, "wait"]]],
    [
      "a write that had no effect is sent again to the same host",
      [
        ["0s", all("a b", OLD), "replace a"],
        ["10s", {}, "replace a"],
      ],
    ],
    [
      "a write that may still land keeps a second host from being chosen",
      [
        ["0s", all("a b", OLD), "replace a"],
        ["10s", { a: { ...OLD, notYetReplaceable: true } }, "wait"],
      ],
    ],
    [
      "another host takes over from a canary that becomes unreachable",
      [...canaryOnA({ b: OLD }), ["1m", { a: UNREACHABLE }, "replace b"]],
    ],
  ]));

describe("a canary passes", () =>
  scenarios([
    ["after 2 minutes, and no sooner", [...canaryOnA({ b: OLD }), ["2m9s", {}, "wait"], ["2m10s", {}, "replace b"]]],
    [
      "only once it is healthy",
      [
        ["0s", all("a b", OLD), "replace a"],
        ["10s", { a: STARTING }, "wait"],
        ["5m", {}, "wait"],
      ],
    ],
    [
      "though the old release fails on another host",
      [...canaryOnA(all("b c", OLD)), ["1m", { b: OLD_FAILING }, "wait"], ["2m10s", {}, "replace b c"]],
    ],
    [
      "though the release fails on a host that never served",
      [...canaryOnA({ b: OLD }), ["1m", { c: CRASHED }, "wait"], ["2m10s", {}, "replace b"]],
    ],
    [
      "before the old task beside it is stopped",
      [
        ["0s", all("a b", OLD), "replace a"],
        ["10s", { a: { ...OLD, ...NEW } }, "wait"],
        ["2m10s", {}, "replace a b"],
      ],
    ],
    [
      "only on a host whose agent can still report a failure",
      [
        ...canaryOnA(all("b c", OLD)),
        ["1m", { a: { ...NEW, setAside: true } }, "replace b"],
        ["3m", { b: STARTING }, "wait"],
      ],
      { maxUnavailable: 3 },
    ],
  ]));

describe("a canary fails, and no other host is touched", () =>
  scenarios([
    [
      "when it exits at once",
      [
        ["0s", all("a b", OLD), "replace a"],
        ["10s", { a: CRASHED }, "failed: its task on a exited"],
      ],
    ],
    [
      "when it dies after a minute",
      [...canaryOnA({ b: OLD }), ["70s", { a: CRASHED }, "failed: its task on a exited"]],
    ],
    [
      "when it died and came back between two passes",
      [...canaryOnA({ b: OLD }), ["70s", { a: { ...CRASHED, ...NEW } }, "failed: its task on a exited"]],
    ],
    [
      "when it dies beside an old task that still serves",
      [
        ["0s", all("a b", OLD), "replace a"],
        ["10s", { a: { ...OLD, ...CRASHED } }, "failed: its task on a exited"],
      ],
    ],
    [
      "when a new agent is the only one left to try it",
      [...canaryOnA({}), ["1m", { a: UNREACHABLE, b: CRASHED }, "failed: its task on b exited"]],
    ],
    ...Object.entries({ queued: QUEUED, starting: STARTING, "replaced by an old one": OLD }).map(
      ([state, a]) =>
        [
          `when its task has failed its health check, and the next is ${state}`,
          [
            ["0s", all("a b", OLD), "replace a"],
            ["3m", { a: UNHEALTHY }, "wait"],
            ["4m", { a }, "failed: its task on a ended after it had failed its health check"],
          ],
        ] as const,
    ),
    ["in a fleet of one", [...canaryOnA({}), ["70s", { a: CRASHED }, "failed: its task on a exited"]]],
    ...Object.entries({ queued: QUEUED, starting: STARTING, unhealthy: UNHEALTHY }).map(
      ([state, a]) =>
        [
          `when it is still ${state} at the deadline`,
          [
            ["0s", all("a b", OLD), "replace a"],
            ["10s", { a }, "wait"],
            ["9m59s", {}, "wait"],
            ["10m", {}, "failed: its task on a was not healthy within 10m"],
          ],
        ] as const,
    ),
    [
      "when it keeps restarting with no failure on record",
      [
        ...canaryOnA({ b: OLD }),
        ["9m", { a: NEW }, "wait"],
        ["12m", { a: NEW }, "failed: its task on a was not healthy within 10m"],
      ],
    ],
  ]));

describe("a canary that is first seen long after its deadline", () =>
  scenarios([
    [
      "still gets its time to pass",
      [
        ["0s", all("a b", OLD), "replace a"],
        ["15m", { a: NEW }, "wait"],
        ["17m", {}, "replace b"],
      ],
    ],
    [
      "gets that time only once",
      [
        ["0s", all("a b", OLD), "replace a"],
        ["15m", { a: NEW }, "wait"],
        ["17m", { a: NEW }, "failed: its task on a was not healthy within 10m"],
      ],
    ],
  ]));

describe("a commit over one that failed", () =>
  scenarios([
    [
      "goes to the host that is down, and to no healthy one",
      [
        ["0s", { a: OLD, b: BAD }, "replace b"],
        ["10s", { b: BAD_FAILING }, "replace b"],
        ["20s", { b: STARTING }, "wait"],
      ],
    ],
    [
      "costs one host even with no definition to go back to",
      [
        ["0s", all("a b", BAD), "replace a"],
        ["10s", { a: CRASHED }, "wait"],
        ["1h", {}, "wait"],
      ],
      { canActOnFailure: false },
    ],
  ]));
