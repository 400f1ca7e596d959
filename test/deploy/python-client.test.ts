/** Needs Debian's python3-marathon: a client that knows nothing of this project. */

import { execFile } from "node:child_process";
import { promisify } from "node:util";
import { expect, onTestFinished, test } from "vitest";
import { startSimulator } from "../../src/simulator/index.js";

const SCRIPT = `
import json, sys, time
from marathon import MarathonApp, MarathonClient, NotFoundError
from marathon.models import MarathonConstraint, MarathonHealthCheck

client = MarathonClient(sys.argv[1], username="ops", password="secret")
seen = {"version": client.get_info().version}

def settled():
    while client.list_deployments():
        time.sleep(0.01)
    return client.get_app("shuffle")

client.create_app("/shuffle", MarathonApp(
    cmd="start-shuffle-service", cpus=0.5, mem=512, instances=3, ports=[7337], require_ports=True,
    constraints=[MarathonConstraint("hostname", "UNIQUE")],
    health_checks=[MarathonHealthCheck(protocol="MESOS_TCP", port_index=0)]))
seen["healthy"] = settled().tasks_healthy

client.scale_app("shuffle", instances=4)
# This client cannot read the "role" that a real 1.9+ has in its queue.
if seen["version"].startswith("1.7"):
    seen["queued"] = [item.count for item in client.list_queue(embed_last_unused_offers=True)]
client.delete_deployment(client.list_deployments()[0].id, force=True)
seen["versions"] = len(client.list_versions("shuffle"))
seen["ports"] = [task.ports for task in client.list_tasks("shuffle")]

client.delete_app("shuffle")
try:
    settled()
except NotFoundError as error:
    seen["deleted"] = error.error_message
print(json.dumps(seen))
`;

test.each([
  ["1.7", "1.7.236"],
  ["1.11", "1.11.26"],
] as const)("python3-marathon runs an app on the simulated Marathon %s", async (profile, version) => {
  const sim = await startSimulator({ profile, agents: 3, credentials: { marathon: "ops:secret" } });
  onTestFinished(() => sim.close());
  sim.runAt(200);
  const { stdout } = await promisify(execFile)("/usr/bin/python3", ["-c", SCRIPT, sim.marathonUrl], {
    env: { NO_PROXY: "127.0.0.1" },
    timeout: 60_000,
  });
  expect(JSON.parse(stdout)).toEqual({
    version,
    healthy: 3,
    queued: profile === "1.7" ? [1] : undefined,
    versions: 2,
    ports: [[7337], [7337], [7337]],
    deleted: "App '/shuffle' does not exist",
  });
  expect(sim.tasks()).toEqual([]);
});
