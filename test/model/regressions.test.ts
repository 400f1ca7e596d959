/** Histories that once broke a promise. They are kept as data, because a change to the generator loses a seed's. */

import { test } from "vitest";
import type { History } from "./histories.js";
import { play } from "./play.js";

const HISTORIES: Record<string, History> = {
  "a cleaner's release that crashes is undone, and is not taken for the last good one": {
    profile: "1.7",
    layout: "single",
    seed: 413,
    agents: 3,
    service: "shipped",
    others: ["cleaner"],
    quarantine: true,
    warm: true,
    maxUnavailable: 1,
    idleDeadline: undefined,
    steps: [
      { event: { kind: "commit", fleet: 1, host: 2, change: "too-large" }, traps: [], pause: 20000 },
      {
        event: { kind: "commit", fleet: 1, host: 0, change: "crashes" },
        traps: [{ kind: "bad-write", skip: 0, fault: { kind: "refuse" } }],
        pause: 20000,
      },
      {
        event: { kind: "fail", host: 4, how: "unhealthy", lasts: 900000 },
        traps: [{ kind: "bad-write", skip: 0, fault: { kind: "late", after: 40000 } }],
        pause: 3000,
      },
      { event: { kind: "join", host: 0, reservation: "no-7337" }, traps: [], pause: 220000 },
      {
        event: { kind: "commit", fleet: 2, host: 3, change: "revert" },
        traps: [
          { kind: "kill", skip: 5, downtime: 1000 },
          { kind: "bad-write", skip: 0, fault: { kind: "status", status: 500, applied: true } },
        ],
        pause: 600000,
      },
      { event: { kind: "hide-reservations", lasts: 300000 }, traps: [], pause: 0 },
      { event: { kind: "flap", host: 1, how: "partition", away: 5000 }, traps: [], pause: 0 },
    ],
  },
  "a roll that meets a partition and a failing host neither raises the count again and again nor bans for ever": {
    profile: "1.11",
    layout: "single",
    seed: 819,
    agents: 3,
    service: "recipe",
    others: [],
    quarantine: false,
    warm: true,
    maxUnavailable: 1,
    idleDeadline: undefined,
    steps: [
      { event: { kind: "flap", host: 0, how: "partition", away: 210000 }, traps: [], pause: 0 },
      {
        event: { kind: "commit", fleet: 0, host: 3, change: "release" },
        traps: [
          {
            kind: "race",
            before: "write",
            skip: 10,
            event: { kind: "fail", host: 1, how: "crash", lasts: 900000 },
            delay: 0,
          },
        ],
        pause: 60000,
      },
      {
        event: { kind: "join", host: 3, reservation: "published" },
        traps: [{ kind: "bad-read", skip: 20, times: 30, fault: { kind: "late", after: 40000 } }],
        pause: 20000,
      },
    ],
  },
  "an agent that dies in quarantine, which Mesos does not show, breaks no promise": {
    profile: "1.11",
    layout: "per-agent",
    seed: 691,
    agents: 3,
    service: "shipped",
    others: ["second"],
    quarantine: true,
    warm: true,
    maxUnavailable: 1,
    idleDeadline: undefined,
    steps: [
      {
        event: { kind: "fail", host: 1, how: "crash", lasts: 2000 },
        traps: [
          { kind: "bad-write", skip: 0, fault: { kind: "status", status: 503, applied: false } },
          { kind: "kill", skip: 0, downtime: 20000 },
        ],
        pause: 3000,
      },
      {
        event: { kind: "marathon-failover", downtime: 30000 },
        traps: [{ kind: "bad-write", skip: 1, fault: { kind: "late", after: 1000 } }],
        pause: 600000,
      },
      { event: { kind: "flap", host: 3, how: "crash", away: 400000 }, traps: [], pause: 0 },
      {
        event: { kind: "restore", host: 3 },
        traps: [
          {
            kind: "race",
            before: "write",
            skip: 12,
            event: { kind: "commit", fleet: 0, host: 0, change: "never-listens" },
            delay: 2000,
          },
          {
            kind: "race",
            before: "write",
            skip: 11,
            event: { kind: "reserve", host: 5, reservation: "no-7337" },
            delay: 100,
          },
        ],
        pause: 600000,
      },
      {
        event: { kind: "flap", host: 2, how: "partition", away: 400000 },
        traps: [
          { kind: "race", before: "read", skip: 3, event: { kind: "marathon-failover", downtime: 30000 }, delay: 100 },
        ],
        pause: 20000,
      },
      {
        event: { kind: "fail", host: 1, how: "crash", lasts: 90000 },
        traps: [{ kind: "kill", skip: 4, downtime: 1000 }],
        pause: 600000,
      },
      { event: { kind: "flap", host: 4, how: "crash", away: 400000 }, traps: [], pause: 20000 },
      {
        event: { kind: "flap", host: 4, how: "crash", away: 400000 },
        traps: [{ kind: "bad-read", skip: 6, times: 1, fault: { kind: "html", status: 200, applied: true } }],
        pause: 220000,
      },
    ],
  },
  "a predecessor's health result does not show that a task on a blacklisted host has recovered": {
    profile: "1.11",
    layout: "single",
    seed: 857,
    agents: 2,
    service: "shipped",
    others: [],
    quarantine: false,
    maxUnavailable: 1,
    warm: true,
    idleDeadline: undefined,
    steps: [{ event: { kind: "fail", host: 2, how: "crash", lasts: 90000 }, traps: [], pause: 100000 }],
  },
  "a task that died with its agent in a Mesos failover, and has no port, cannot be told from one that runs": {
    profile: "1.11",
    layout: "per-agent",
    seed: 528,
    agents: 2,
    service: "shipped",
    others: ["cleaner"],
    quarantine: false,
    maxUnavailable: 1,
    idleDeadline: 300000,
    warm: true,
    steps: [
      { event: { kind: "plain", change: "emptied" }, traps: [], pause: 20000 },
      {
        event: { kind: "flap", host: 2, how: "crash", away: 150000 },
        traps: [
          {
            kind: "race",
            before: "read",
            skip: 7,
            event: { kind: "mesos-failover", stuckIn: "noLeader", lasts: 300000 },
            delay: 2000,
          },
        ],
        pause: 220000,
      },
      { event: { kind: "mesos-failover", stuckIn: "recover", lasts: 2000 }, traps: [], pause: 220000 },
    ],
  },
  "an overdue deployment on 1.7 keeps its place in the queue for an agent that is leaving quarantine": {
    profile: "1.7",
    layout: "per-agent",
    seed: 775,
    agents: 3,
    service: "shipped",
    others: ["second"],
    quarantine: true,
    maxUnavailable: 1,
    warm: true,
    idleDeadline: undefined,
    steps: [
      {
        event: { kind: "flap", host: 2, how: "partition", away: 5000 },
        traps: [{ kind: "kill", skip: 11, downtime: 200000 }],
        pause: 220000,
      },
      { event: { kind: "edit", fleet: 2, host: 3, what: "restart" }, traps: [], pause: 100000 },
      { event: { kind: "job", hosts: [5, 0, 2], executorsLast: 10000, lasts: 1800000 }, traps: [], pause: 3000 },
      {
        event: { kind: "fail", host: 2, how: "unhealthy", lasts: 900000 },
        traps: [{ kind: "bad-write", skip: 0, fault: { kind: "html", status: 200, applied: false } }],
        pause: 600000,
      },
      {
        event: { kind: "fail", host: 4, how: "crash", lasts: 90000 },
        traps: [{ kind: "kill", skip: 11, downtime: 1000 }],
        pause: 3000,
      },
    ],
  },
  "no app is called converged while its agents have not reported to a new master": {
    profile: "1.7",
    layout: "single",
    seed: 111,
    agents: 1,
    service: "shipped",
    others: ["plain"],
    quarantine: true,
    maxUnavailable: 2,
    idleDeadline: 300000,
    warm: true,
    steps: [
      { event: { kind: "mesos-failover", stuckIn: "recover", lasts: 300000 }, traps: [], pause: 60000 },
      { event: { kind: "fail", host: 4, how: "crash", lasts: 2000 }, traps: [], pause: 1000 },
    ],
  },
  "a host's first deployment is not cancelled because its agent has yet to report to a new master": {
    profile: "1.7",
    layout: "per-agent",
    seed: 747,
    agents: 1,
    service: "shipped",
    others: ["plain"],
    quarantine: true,
    maxUnavailable: 1,
    warm: false,
    idleDeadline: undefined,
    steps: [
      { event: { kind: "flap", host: 0, how: "crash", away: 210000 }, traps: [], pause: 60000 },
      {
        event: { kind: "plain", change: "misspelt" },
        traps: [
          {
            kind: "race",
            before: "write",
            skip: 9,
            event: { kind: "mesos-failover", stuckIn: "half-reregistered", lasts: 30000 },
            delay: 9000,
          },
        ],
        pause: 60000,
      },
      {
        event: { kind: "scheduleMaintenance", host: 5 },
        traps: [
          {
            kind: "race",
            before: "read",
            skip: 3,
            event: { kind: "fail", host: 4, how: "unhealthy", lasts: 90000 },
            delay: 100,
          },
          { kind: "kill", skip: 8, downtime: 1000 },
        ],
        pause: 0,
      },
      {
        event: { kind: "plain", change: "release" },
        traps: [
          { kind: "race", before: "read", skip: 0, event: { kind: "marathon-failover", downtime: 3000 }, delay: 2000 },
        ],
        pause: 3000,
      },
      { event: { kind: "join", host: 1, reservation: "published" }, traps: [], pause: 3000 },
      { event: { kind: "plain", change: "misspelt" }, traps: [], pause: 20000 },
    ],
  },
  "a plain app's release is not undone because the only agent is in quarantine": {
    profile: "1.11",
    layout: "per-agent",
    seed: 804,
    agents: 1,
    service: "shipped",
    others: [],
    quarantine: true,
    maxUnavailable: 1,
    warm: false,
    idleDeadline: undefined,
    steps: [
      {
        event: { kind: "commit", fleet: 0, host: 1, change: "crashes-late" },
        traps: [{ kind: "race", before: "read", skip: 6, event: { kind: "plain", change: "release" }, delay: 0 }],
        pause: 220000,
      },
      {
        event: { kind: "marathon-failover", downtime: 0 },
        traps: [{ kind: "race", before: "read", skip: 11, event: { kind: "plain", change: "misspelt" }, delay: 9000 }],
        pause: 100000,
      },
    ],
  },
  "failures from before the first pass are judged in that pass": {
    profile: "1.11",
    layout: "single",
    seed: 352,
    agents: 2,
    service: "recipe",
    others: ["plain"],
    quarantine: true,
    maxUnavailable: 2,
    warm: false,
    idleDeadline: undefined,
    steps: [
      {
        event: { kind: "drain", host: 1 },
        traps: [{ kind: "bad-read", skip: 1, times: 30, fault: { kind: "status", status: 503, applied: true } }],
        pause: 220000,
      },
      { event: { kind: "fail", host: 0, how: "crash", lasts: 90000 }, traps: [], pause: 0 },
      { event: { kind: "shutDown", host: 5 }, traps: [], pause: 20000 },
      { event: { kind: "plain", change: "emptied" }, traps: [], pause: 60000 },
    ],
  },
  "a crash loop is not taken for spares that are shut out": {
    profile: "1.7",
    layout: "single",
    seed: 776,
    agents: 4,
    service: "shipped",
    others: ["second", "cleaner"],
    quarantine: true,
    maxUnavailable: 2,
    idleDeadline: 300000,
    warm: false,
    steps: [
      {
        event: { kind: "commit", fleet: 2, host: 3, change: "never-listens" },
        traps: [{ kind: "bad-read", skip: 2, times: 1, fault: { kind: "drop", applied: true } }],
        pause: 20000,
      },
      { event: { kind: "flap", host: 4, how: "crash", away: 5000 }, traps: [], pause: 60000 },
      { event: { kind: "crash", host: 1 }, traps: [], pause: 0 },
    ],
  },
};

test.for(Object.entries(HISTORIES))("%s", async ([, history]) => {
  await play(history);
});
