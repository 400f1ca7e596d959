import { readFileSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { z } from "zod";
import { formatDrivers } from "../../../src/cli/print-drivers.js";
import { SECOND } from "../../../src/common/units.js";
import type { Agent, Framework, FrameworkTask } from "../../../src/fleet/model/cluster.js";
import { reportDrivers } from "../../../src/fleet/report/drivers.js";
import { parseFrameworks } from "../../../src/mesos/frameworks.js";

const recording = (name: string): unknown => JSON.parse(readFileSync(`test/fixtures/spark/mesos/${name}.json`, "utf8"));

function agent(id: string, hostname = `${id}.example.test`): Agent {
  const flags = { active: true, deactivated: false, draining: false, hidesReservations: false };
  return { id, hostname, attributes: {}, pools: [], ...flags };
}

describe("on recordings of real drivers", () => {
  const Strike = z.object({ hostname: z.string(), agentId: z.string(), count: z.number(), excluded: z.boolean() });
  const Truth = z.record(z.string(), z.object({ strikes: z.array(Strike), schedulerAborted: z.boolean() }));
  const truth = Object.entries(Truth.parse(recording("truth")));
  /** The driver's strikes are real, and the master's history no longer shows them. */
  const UNSEEN = ["two-strikes-after-failover", "partition-healed"];
  const ENDED = ["stopped", "killed"];
  const historyOf = (name: string) => ({ since: 0, frameworks: parseFrameworks(recording(`${name}.frameworks`)) });

  test.each(truth)("%s", (scenario, { strikes, schedulerAborted }) => {
    const history = historyOf(scenario);
    const ids = new Set([...history.frameworks.flatMap(({ tasks }) => tasks), ...strikes].map((each) => each.agentId));
    const agents = [...ids].map((id) => agent(id, strikes.find(({ agentId }) => agentId === id)?.hostname));
    const shutOut = strikes
      .filter(({ excluded }) => excluded && !UNSEEN.includes(scenario))
      .map(({ hostname, agentId, count }) => ({ hostname, agentId, failures: count }));

    const expected = ENDED.includes(scenario) ? [] : [{ aborted: schedulerAborted, shutOut, absent: [] }];
    expect(reportDrivers(history, agents)).toMatchObject(expected);
  });

  test("names a partitioned agent by its id, since Mesos does not list it meanwhile", () => {
    expect(reportDrivers(historyOf("partitioned"), [agent("other")])).toMatchObject([
      { shutOut: [], share: 0, absent: ["c91fe06e-496f-4264-90c2-fa2d798efe7f-S1"] },
    ]);
  });
});

const AGENTS = ["a", "b", "c", "d"].map((id) => agent(id));
type TaskRun = [state: string, from?: number, to?: number];

function driver(runs: TaskRun[], rest: Partial<Framework> = {}): Framework {
  const tasks = runs.map(([state, from, to], id): FrameworkTask => {
    const times = from === undefined ? {} : { firstSeenAt: from * SECOND, lastSeenAt: (to ?? from) * SECOND };
    return { id: `${id}`, agentId: "a", mesosState: `TASK_${state}`, ...times };
  });
  return { id: "F1", name: "nightly", active: true, connected: true, historyTruncated: false, tasks, ...rest };
}

const reportsOn = (...frameworks: Framework[]) => reportDrivers({ since: 0, frameworks }, AGENTS, "marathon");
const TWO_FAILURES: TaskRun[] = [
  ["FAILED", 100, 110],
  ["LOST", 120, 130],
];

test.each<[string, TaskRun[], number[]]>([
  ["nothing since", [], [2]],
  ["an older executor still running", [["RUNNING", 50]], [2]],
  ["a sibling that failed a moment later", [["FAILED", 131]], [3]],
  ["an executor launched since", [["RUNNING", 800]], []],
  ["an executor being launched", [["STAGING"]], []],
  ["an executor launched and released since", [["KILLED", 800, 900]], []],
  ["one failure after its return", [["FAILED", 800, 810]], []],
  ["two failures after its return", Array(2).fill(["FAILED", 800, 810]), [2]],
])("counts two failures and %s", (_, more, failures) => {
  const [report] = reportsOn(driver([...more, ...TWO_FAILURES]));
  expect(report?.shutOut.map((each) => each.failures)).toEqual(failures);
});

test("leaves out Marathon and frameworks whose tasks are not Spark's", () => {
  const named = (id: string) => driver(TWO_FAILURES).tasks.map((task) => ({ ...task, id: `${id}${task.id}` }));
  const reports = reportsOn(
    driver([], { id: "marathon" }),
    driver([], { name: "flink", tasks: named("taskmanager-0000") }),
    driver([], { name: "dcos", tasks: named("6090735b-b219-46f3-9a2a-53524685ad89-") }),
  );
  expect(reports).toMatchObject([{ name: "dcos", share: 0.25 }]);
});

test("does not call a disconnected driver aborted", () => {
  expect(reportsOn(driver([], { active: false, connected: false }))).toMatchObject([{ aborted: false }]);
});

test("prints the worst first, with what to do, and escapes control characters in a name", () => {
  const hung = driver([], { id: "F2", name: "ad\u001b[31mhoc", active: false });
  expect(formatDrivers(reportsOn(driver([]), driver(TWO_FAILURES), hung))).toEqual([
    "ad\\u001b[31mhoc (F2)   scheduler aborted",
    expect.stringMatching(/^ {2}restart the application.*port guard/),
    "nightly (F1)   has shut out at least 1 agent, 25% of the cluster",
    "  a.example.test  2 executor failures",
    expect.stringMatching(/^ {2}fix what failed.*add-on/),
    "1 other Spark driver: none aborted, no agent seen shut out",
    expect.stringContaining("lower bound"),
  ]);
  expect(formatDrivers([])).toEqual(["No Spark driver is running."]);
});
