/** The least that Mesos takes for a framework. It stands for a job that has used some hosts and is still alive. */

import type { Agent } from "./agent.js";
import type { Cluster } from "./cluster.js";
import { MESOS_URL } from "./servers.js";
import { until } from "./wait.js";

type Id = { value: string };
type Event = {
  subscribed?: { framework_id: Id };
  offers?: { offers?: { id: Id; agent_id: Id }[] };
  update?: { status: { task_id: Id; agent_id: Id; state: string; uuid?: string } };
};

const RESOURCES = Object.entries({ cpus: 0.1, mem: 32 }).map(([name, value]) => {
  return { name, type: "SCALAR", scalar: { value } };
});

/** Runs one task to its end on each of `agents`. The framework stays registered until `end`. */
export async function startFramework({ host }: Cluster, name: string, agents: readonly Agent[]) {
  const post = (body: object, ...options: string[]) => [
    ...["curl", "-sS", "--fail-with-body", "-H", "Content-Type: application/json", ...options],
    ...["--data-binary", JSON.stringify(body), `${MESOS_URL}/api/v1/scheduler`],
  ];
  const subscribe = { type: "SUBSCRIBE", subscribe: { framework_info: { user: "root", name } } };
  const stream = host.start(post(subscribe, "--no-buffer", "--include"));
  // Each record is its length on a line, and then its JSON with no line break after it.
  const events = (): Event[] => (stream.stdout().match(/^\{.*\}/gm) ?? []).map((record) => JSON.parse(record));
  const { framework_id } = await until(`${name} has subscribed`, () => events()[0]?.subscribed);
  const header = /^Mesos-Stream-Id: \S+/im.exec(stream.stdout())?.[0] ?? "";
  const call = (type: string, fields?: object) =>
    host.run(...post({ framework_id, type, [type.toLowerCase()]: fields }, "-H", header));

  async function runOn({ id, hostname }: Agent): Promise<void> {
    const offers = () => events().flatMap((event) => event.offers?.offers ?? []);
    const offer = await until(`${hostname} is offered`, () => offers().find(({ agent_id }) => agent_id.value === id));
    const ids = { task_id: { value: hostname }, agent_id: offer.agent_id };
    const task = { ...ids, name, resources: RESOURCES, command: { value: "true" } };
    await call("ACCEPT", { offer_ids: [offer.id], operations: [{ type: "LAUNCH", launch: { task_infos: [task] } }] });
    await until(`its task on ${hostname} has finished`, async () => {
      const status = events().findLast(({ update }) => update?.status.task_id.value === hostname)?.update?.status;
      if (status?.uuid) await call("ACKNOWLEDGE", { ...ids, uuid: status.uuid });
      return status?.state === "TASK_FINISHED";
    });
  }

  await Promise.all(agents.map(runOn));
  return { end: () => call("TEARDOWN") };
}
