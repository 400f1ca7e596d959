/** Stands between the operator and Marathon, and never passes on the answer to a write. */

import type { Cluster } from "./cluster.js";
import { MASTER } from "./network.js";
import { until } from "./wait.js";

const PROXY = `
const [port, marathon] = process.argv.slice(1);
http.createServer((request, response) => {
  const { method, url, headers } = request;
  const forwarded = http.request(marathon + url, { method, headers, agent: false }, (answer) => {
    if (method !== "GET") return answer.resume(), console.log(method, url);
    response.writeHead(answer.statusCode, answer.headers).flushHeaders();
    stream.pipeline(answer, response, () => {});
  });
  request.pipe(forwarded).on("error", () => response.destroy());
}).listen(port);`;

/** `writes` lists those that Marathon has answered, oldest first. */
export async function startSwallowingProxy({ host, marathon }: Cluster, port: number) {
  const proxy = host.start([process.execPath, "-e", PROXY, String(port), marathon.url], { log: `proxy-${port}` });
  await until("the proxy listens", () => host.listeningPorts().includes(port));
  return { url: `http://${MASTER}:${port}`, writes: () => proxy.stdout().split("\n").slice(0, -1) };
}
