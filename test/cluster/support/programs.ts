import { spawnSync } from "node:child_process";
import { existsSync } from "node:fs";

const VARIABLES = {
  CLUSTER_MESOS_MASTER: "the mesos-master program",
  CLUSTER_MESOS_AGENT: "the mesos-agent program",
  CLUSTER_MARATHON: "Marathon's start script, bin/marathon",
  CLUSTER_LIBMESOS: "libmesos.so, built with JNI",
};
const TOOLS = ["bash", "curl", "git", "ip", "java", "nft", "nsenter", "unshare"];

export type Programs = Record<"master" | "agent" | "marathon" | "libmesos" | "zookeeperClasspath", string>;

/** Where the servers are installed. Throws with everything that is missing. */
export function findPrograms(env = process.env): Programs {
  const zookeeperClasspath = env.TEST_ZOOKEEPER_CLASSPATH ?? "/usr/share/java/zookeeper.jar";
  const hasZooKeeper = zookeeperClasspath.split(":").some((entry) => existsSync(entry.replace(/\*$/, "")));
  const missing = [
    ...Object.entries(VARIABLES)
      .filter(([name]) => !existsSync(env[name] ?? ""))
      .map(([name, what]) => `${name}, set to the path of ${what}${env[name] ? ` (${env[name]} does not exist)` : ""}`),
    ...(hasZooKeeper ? [] : ["ZooKeeper: apt-get install zookeeper, or set TEST_ZOOKEEPER_CLASSPATH"]),
    ...TOOLS.filter((tool) => spawnSync("sh", ["-c", `command -v ${tool}`]).status !== 0).map((it) => `${it} on PATH`),
    ...(process.getuid?.() === 0 ? [] : ["root, to make namespaces"]),
  ];
  if (missing.length > 0) {
    throw new Error(["this suite needs (see CONTRIBUTING.md):", ...missing].join("\n  "));
  }
  return {
    master: env.CLUSTER_MESOS_MASTER ?? "",
    agent: env.CLUSTER_MESOS_AGENT ?? "",
    marathon: env.CLUSTER_MARATHON ?? "",
    libmesos: env.CLUSTER_LIBMESOS ?? "",
    zookeeperClasspath,
  };
}
