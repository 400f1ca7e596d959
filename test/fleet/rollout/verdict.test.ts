import { describe } from "vitest";
import {
  all,
  BUSY,
  CRASHED,
  canaryOnA,
  NEW,
  OLD,
  OLD_FAILING,
  type Pass,
  STARTING,
  scenarios,
  UNHEALTHY,
  UNLISTED,
  UNREACHABLE,
} from "./support.js";

const ON_A_AND_B = "failed: it passed its canary, and then failed on a, b";
const FORTY = Array.from({ length: 40 }, (_, index) => `n${index}`).join(" ");

/** Hosts a and b run the release, c is restarting, and d is to come. */
const HALFWAY: Pass[] = [...canaryOnA(all("b c d", OLD)), ["3m", {}, "replace b"], ["3m10s", { b: NEW }, "replace c"]];

describe("a release that passed its canary", () =>
  scenarios([
    [
      "fails when it dies on two hosts, even if the first is back by then",
      [
        ...HALFWAY,
        ["4m", { a: CRASHED, c: STARTING }, "wait"],
        ["4m10s", { a: NEW }, "wait"],
        ["5m", { b: CRASHED }, `${ON_A_AND_B}, where it exited`],
      ],
    ],
    ["fails when two hosts turn unhealthy", [...HALFWAY, ["4m", { ...all("a b", UNHEALTHY), c: NEW }, ON_A_AND_B]]],
    [
      "fails when it dies on two hosts soon after the last one was updated",
      [
        ...canaryOnA({ b: OLD }),
        ["3m", {}, "replace b"],
        ["3m10s", { b: NEW }, "complete"],
        ["14m", all("a b", CRASHED), `${ON_A_AND_B}, where it exited`],
      ],
    ],
    [
      "fails when a host that served until its restart misses the deadline",
      [
        ...HALFWAY,
        ["3m20s", { c: STARTING }, "wait"],
        ["13m9s", {}, "wait"],
        ["13m10s", {}, "failed: its task on c was not healthy within 10m"],
      ],
    ],
    [
      "goes on when it dies twice on one host",
      [
        ...HALFWAY,
        ["4m", { a: CRASHED, c: NEW }, "wait"],
        ["5m", { a: CRASHED }, "wait"],
        ["6m", { a: NEW }, "replace d"],
      ],
    ],
    [
      "goes on when two agents are lost",
      [...HALFWAY, ["4m", { ...all("a b", { ...CRASHED, ...UNREACHABLE }), c: NEW }, "replace d"]],
    ],
    [
      "goes on when it dies on two hosts that were already down",
      [
        ...canaryOnA({ ...all("b c", OLD_FAILING), d: OLD }),
        ["3m", {}, "replace b c d"],
        ["4m", { ...all("b c", CRASHED), d: NEW }, "complete"],
      ],
    ],
    [
      "is not blamed for failures long after its last restart",
      [
        ["0s", { ...all("a b", NEW), c: BUSY }, "wait"],
        ["1h", all("a b", CRASHED), "wait"],
      ],
      { proven: true },
    ],
    [
      "must fail on a tenth of the updated hosts in a large fleet",
      [
        ["0s", { ...all(FORTY, NEW), ...all("a b c d", NEW), e: BUSY }, "wait"],
        ["1m", all("a b", CRASHED), "wait"],
        ["2m", all("c d", CRASHED), "failed: it passed its canary, and then failed on a, b, c, d, where it exited"],
      ],
      { proven: true },
    ],
  ]));

describe("the deadline", () =>
  scenarios([
    [
      "does not run until Marathon has been asked for the new task",
      [
        ["0s", all("a b", OLD), "replace a"],
        ["1h", { a: { awaitsLaunch: true } }, "wait"],
        ["1h9m", { a: STARTING }, "wait"],
        ["1h10m", {}, "failed: its task on a was not healthy within 10m"],
      ],
    ],
    [
      "runs for each host from its own restart",
      [
        ...canaryOnA(all("b c d", OLD)),
        ["3m", {}, "replace b c"],
        ["12m", { b: NEW, c: STARTING }, "replace d"],
        ["12m30s", { c: NEW, d: STARTING }, "wait"],
        ["21m", {}, "wait"],
        ["22m", {}, "failed: its task on d was not healthy within 10m"],
      ],
      { maxUnavailable: 2 },
    ],
  ]));

describe("while Mesos's list of agents is incomplete", () =>
  scenarios([
    [
      "no host is replaced",
      [
        ["0s", { a: OLD, b: OLD_FAILING }, "wait", "in doubt"],
        ["1m", {}, "replace a"],
      ],
    ],
    ["the canary does not pass", [...canaryOnA({}), ["3m", {}, "wait", "in doubt"], ["4m", {}, "complete"]]],
    [
      "the release is not failed until afterwards",
      [
        ...canaryOnA({ b: OLD }),
        ["1m", { a: CRASHED }, "wait", "in doubt"],
        ["2m", {}, "failed: its task on a exited"],
      ],
    ],
    [
      "failures after the canary still count once the list is complete",
      [
        ...HALFWAY,
        ["4m", { ...all("a b", { ...CRASHED, ...STARTING }), c: NEW }, "wait", "in doubt"],
        ["4m10s", {}, "wait", "in doubt"],
        ["4m20s", {}, `${ON_A_AND_B}, where it exited`],
      ],
    ],
    [
      "the deadline starts over",
      [
        ["0s", all("a b", OLD), "replace a"],
        ["9m", { a: STARTING }, "wait", "in doubt"],
        ["18m", {}, "wait"],
        ["19m", {}, "failed: its task on a was not healthy within 10m"],
      ],
    ],
    [
      "a canary that is left out of the list is not forgotten",
      [
        ["0s", all("a b", OLD), "replace a"],
        ["10s", { a: UNLISTED }, "wait", "in doubt"],
        ["20s", { a: CRASHED }, "failed: its task on a exited"],
      ],
    ],
    [
      "a restarting host whose agent has yet to report keeps its deadline",
      [
        ...HALFWAY,
        ["4m", { c: { ...STARTING, setAside: true } }, "wait", "in doubt"],
        ["5m", { c: STARTING }, "wait"],
        ["16m", {}, "failed: its task on c was not healthy within 10m"],
      ],
    ],
    [
      "the last host's trial does not run out",
      [
        ...canaryOnA({ b: OLD }),
        ["3m", {}, "replace b"],
        ["10m", { b: STARTING }, "wait", "in doubt"],
        ["16m", {}, "wait"],
        ["20m", {}, "failed: its task on b was not healthy within 10m"],
      ],
    ],
  ]));
