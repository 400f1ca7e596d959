/** The histories that the model test draws from. Each is plain data, so a failing one shrinks and prints. */

import fc from "fast-check";
import { MINUTE, SECOND } from "../../src/common/units.js";
import type { Fault } from "../../src/simulator/index.js";

/** The operator assumes that a write which has not landed after 45 seconds never will. */
export const LATEST_LANDING = 40 * SECOND;

const oneOf = fc.constantFrom;
const seconds = (...values: number[]) => oneOf(...values.map((value) => value * SECOND));
const weighted = <T>(...choices: [number, fc.Arbitrary<T>][]) =>
  fc.oneof(...choices.map(([weight, arbitrary]) => ({ weight, arbitrary })));
const record = <T>(fields: { [K in keyof T]: fc.Arbitrary<T[K]> }) => fc.record(fields, { noNullPrototype: true });

/** Hosts and fleets are picked by number, modulo how many there are by then. */
const pick = fc.nat(5);
const reservation = oneOf("published", "published", "published", "no-7337", "none");
export type Reservation = "published" | "no-7337" | "none";

const agentChange = record({
  kind: oneOf(
    ...(["crash", "crash", "partition", "partition", "shutDown", "markGone"] as const),
    ...(["deactivate", "drain", "scheduleMaintenance", "restore", "restore"] as const),
  ),
  host: pick,
});
const flap = record({
  kind: oneOf("flap"),
  host: pick,
  how: oneOf("crash", "partition"),
  away: seconds(5, 90, 150, 210, 400),
});
const provisioning = record({ kind: oneOf("join", "join", "rebirth", "reserve"), host: pick, reservation });
const hostFault = record({
  kind: oneOf("fail"),
  host: pick,
  how: oneOf("crash", "unhealthy"),
  lasts: seconds(2, 90, 900),
});
const failover = record({
  kind: oneOf("mesos-failover"),
  stuckIn: oneOf("noLeader", "elect", "recover", "half-reregistered"),
  lasts: seconds(2, 30, 300),
});
const leaderChange = record({ kind: oneOf("marathon-failover"), downtime: seconds(0, 3, 30) });
const acl = record({ kind: oneOf("hide-reservations"), lasts: seconds(300) });
const commit = record({
  kind: oneOf("commit"),
  fleet: oneOf(0, 0, 1, 2),
  host: pick,
  change: oneOf(
    ...(["release", "release", "release", "revert", "exclude-host", "other-file"] as const),
    ...(["crashes", "crashes-late", "never-listens", "too-large", "fails-check", "empty"] as const),
  ),
});
const plain = record({
  kind: oneOf("plain"),
  change: oneOf("release", "release", "crashes", "misspelt", "recount", "drop-count", "remove", "remove", "emptied"),
});
const edit = record({
  kind: oneOf("edit"),
  fleet: oneOf(0, 0, 1, 2),
  host: pick,
  what: oneOf("env", "scale-up", "scale-down", "restart", "kill-task", "cancel", "delete"),
});
/** A Spark job hands its executors back after a while, and needs their shuffle files until it ends. */
const job = record({
  kind: oneOf("job"),
  hosts: fc.array(pick, { minLength: 1, maxLength: 3 }),
  executorsLast: seconds(10, 200, 1800),
  lasts: seconds(60, 600, 1800),
});

export type Event =
  | Drawn<typeof agentChange | typeof flap | typeof provisioning | typeof hostFault | typeof failover>
  | Drawn<typeof leaderChange | typeof acl | typeof commit | typeof plain | typeof edit | typeof job>;
type Drawn<A> = A extends fc.Arbitrary<infer T> ? T : never;

const event = weighted<Event>(
  [14, agentChange],
  [5, flap],
  [9, provisioning],
  [5, hostFault],
  [3, failover],
  [3, leaderChange],
  [1, acl],
  [12, commit],
  [8, plain],
  [4, edit],
  [5, job],
);

const fault = weighted<Fault>(
  [2, record({ kind: oneOf("status"), status: oneOf(500, 503), applied: fc.boolean() })],
  [1, record({ kind: oneOf("html"), status: oneOf(200, 502), applied: fc.boolean() })],
  [2, record({ kind: oneOf("drop"), applied: fc.boolean() })],
  [1, record({ kind: oneOf("refuse", "cut-short") })],
  [3, record({ kind: oneOf("late"), after: oneOf(SECOND, 10 * SECOND, 30 * SECOND, LATEST_LANDING) })],
);

const soon = oneOf(0, 0, 0, 1, 1, 2, 3);
const badWrite = record({ kind: oneOf("bad-write"), skip: soon, fault });
const badRead = record({ kind: oneOf("bad-read"), skip: fc.nat(26), times: oneOf(1, 1, 30), fault });
/** The moments before and after each store update and each write are counted from the next pass that writes. */
const kill = record({ kind: oneOf("kill"), skip: fc.nat(13), downtime: seconds(1, 20, 200) });
/** The world moves on while a request is on its way: one of an observation's, or a write that rests on it. */
const race = record({
  kind: oneOf("race"),
  before: oneOf("write", "write", "read"),
  skip: fc.nat(17),
  event: fc.option(event, { nil: undefined }),
  delay: seconds(0, 0.1, 2, 9),
});

/** Something that lies in wait for the operator. */
export type Trap = Drawn<typeof badWrite | typeof badRead | typeof kill | typeof race>;
const trap = weighted<Trap>([4, badWrite], [2, badRead], [3, kill], [4, race]);

const step = record({
  event,
  traps: fc.array(trap, { maxLength: 2 }),
  /** How long the operator then works before the next step. */
  pause: seconds(0, 1, 3, 8, 20, 60, 100, 220, 600),
});

export const histories = (profile: "1.7" | "1.11", layout: "single" | "per-agent") =>
  record({
    profile: oneOf(profile),
    layout: oneOf(layout),
    seed: fc.integer({ min: 1, max: 1000 }),
    agents: fc.integer({ min: 1, max: layout === "single" ? 5 : 3 }),
    /** `recipe` has no health check and Marathon's default strategies. As one app, it runs before the operator does. */
    service: oneOf("shipped", "shipped", "recipe"),
    others: oneOf<("second" | "cleaner" | "plain")[]>(
      [],
      [],
      ["plain"],
      ["plain"],
      ["cleaner"],
      ["second"],
      ["second", "cleaner"],
    ),
    quarantine: fc.boolean(),
    maxUnavailable: oneOf<number>(1, 1, 1, 2),
    /** How long a rollout waits for busy hosts. Absent: for ever. */
    idleDeadline: oneOf<number | undefined>(undefined, undefined, 5 * MINUTE),
    /** Whether the first step finds the fleets up. */
    warm: oneOf(true, true, true, false),
    steps: fc.array(step, { minLength: 1, maxLength: 8, size: "max" }),
  });

export type History = Drawn<ReturnType<typeof histories>>;
