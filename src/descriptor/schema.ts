/** The fields of a Marathon app, in the syntax of every release from 1.4 to 1.11. */

import * as z from "zod";

const optionalFields = <Shape extends z.ZodRawShape>(shape: Shape) => z.object(shape).partial();

const Text = z.string();
const Texts = z.array(Text);
const Name = Text.min(1);
const Amount = z.number().min(0);
const Count = z.int32().min(0);
const Size = z.int().min(0);
const Port = z.int().min(0).max(65_535);
const Fraction = z.number().min(0).max(1);
const Flag = z.boolean();
const Labels = z.record(Text, Text);
const Limit = z.union([Amount, z.literal("unlimited")], { error: 'a number or "unlimited"' });

const portDetails = { name: Text, protocol: z.enum(["tcp", "udp", "udp,tcp", "tcp,udp"]), labels: Labels };
const checkTarget = { port: Port, portIndex: Port };
const checkTimes = { intervalSeconds: Count, timeoutSeconds: Count };

const PortMappings = z.array(
  optionalFields({ containerPort: Port, hostPort: Port, servicePort: Port, networkNames: Texts, ...portDetails }),
);

const Volume = optionalFields({
  hostPath: Name,
  mode: z.enum(["RO", "RW"]),
  secret: Name,
  persistent: optionalFields({
    type: z.enum(["root", "path", "mount"]),
    maxSize: Size,
    profileName: Text,
    constraints: z.array(Texts),
  }).extend({ size: Size.min(1) }),
  external: optionalFields({
    name: Text,
    provider: Text,
    size: Size,
    shared: Flag,
    options: z.record(Text, z.unknown()),
  }),
}).extend({ containerPath: Name });

const Container = optionalFields({
  type: z.enum(["MESOS", "DOCKER"]),
  docker: optionalFields({
    forcePullImage: Flag,
    privileged: Flag,
    network: z.enum(["HOST", "BRIDGE", "USER", "NONE"]),
    portMappings: PortMappings,
    parameters: z.array(z.object({ key: Name, value: Text })),
    credential: optionalFields({ principal: Text, secret: Text }),
    pullConfig: z.object({ secret: Name }),
  }).extend({ image: Name }),
  volumes: z.array(Volume),
  portMappings: PortMappings,
  linuxInfo: optionalFields({
    seccomp: optionalFields({ profileName: Text, unconfined: Flag }),
    ipcInfo: optionalFields({ mode: z.enum(["PRIVATE", "SHARE_PARENT"]), shmSize: Count }),
  }),
});

const HealthCheck = optionalFields({
  protocol: z.enum(["MESOS_TCP", "MESOS_HTTP", "MESOS_HTTPS", "COMMAND", "TCP", "HTTP", "HTTPS"]),
  command: z.object({ value: Text }),
  path: Text,
  ipProtocol: z.enum(["IPv4", "IPv6"]),
  ignoreHttp1xx: Flag,
  gracePeriodSeconds: Count,
  delaySeconds: Count,
  maxConsecutiveFailures: Count,
  ...checkTarget,
  ...checkTimes,
});

const ReadinessCheck = optionalFields({
  name: Text,
  protocol: z.enum(["HTTP", "HTTPS"]),
  path: Text,
  portName: Text,
  httpStatusCodesForReady: z.array(Count),
  preserveLastResponse: Flag,
  ...checkTimes,
});

export const MarathonApp = optionalFields({
  cmd: Text,
  args: Texts,
  user: Text,
  env: z.record(Text, z.union([Text, z.object({ secret: Text })], { error: 'text in quotes, or {"secret": "name"}' })),
  secrets: z.record(Text, z.object({ source: Text })),
  labels: Labels,
  instances: Count,
  cpus: Amount,
  mem: Amount,
  disk: Amount,
  gpus: Count,
  resourceLimits: optionalFields({ cpus: Limit, mem: Limit }),
  executor: Text,
  executorResources: optionalFields({ cpus: Amount, mem: Amount, disk: Amount }),
  constraints: z.array(Texts),
  role: Name,
  acceptedResourceRoles: Texts.min(1),
  dependencies: Texts,
  fetch: z.array(
    optionalFields({ extract: Flag, executable: Flag, cache: Flag, destPath: Text }).extend({ uri: Name }),
  ),
  uris: Texts,
  storeUrls: Texts,
  container: Container,
  networks: z.array(
    optionalFields({ mode: z.enum(["host", "container/bridge", "container"]), name: Text, labels: Labels }),
  ),
  ipAddress: optionalFields({
    networkName: Text,
    groups: Texts,
    labels: Labels,
    discovery: optionalFields({ ports: z.array(optionalFields({ number: Port, ...portDetails })) }),
  }),
  ports: z.array(Port),
  portDefinitions: z.array(optionalFields({ port: Port, ...portDetails })),
  requirePorts: Flag,
  healthChecks: z.array(HealthCheck),
  readinessChecks: z.array(ReadinessCheck),
  check: optionalFields({
    http: optionalFields({ path: Text, ...checkTarget }),
    tcp: optionalFields(checkTarget),
    exec: z.record(Text, z.unknown()),
    delaySeconds: Count,
    ...checkTimes,
  }),
  backoffSeconds: Count,
  backoffFactor: z.number().min(1),
  maxLaunchDelaySeconds: Count,
  taskKillGracePeriodSeconds: Count,
  upgradeStrategy: z.object({ minimumHealthCapacity: Fraction, maximumOverCapacity: Fraction }),
  unreachableStrategy: z.union(
    [z.literal("disabled"), optionalFields({ inactiveAfterSeconds: Size, expungeAfterSeconds: Size })],
    { error: '"disabled", or an object with whole numbers "inactiveAfterSeconds" and "expungeAfterSeconds"' },
  ),
  killSelection: z.enum(["YOUNGEST_FIRST", "OLDEST_FIRST"]),
  residency: optionalFields({
    relaunchEscalationTimeoutSeconds: Size,
    taskLostBehavior: z.enum(["WAIT_FOREVER", "RELAUNCH_AFTER_TIMEOUT"]),
  }),
  tty: Flag,
}).extend({ id: Text });

export type MarathonApp = z.infer<typeof MarathonApp>;
