import { apps } from "./apps.js";
import { CLEANER_SETTINGS } from "./cleaner.js";
import { type FlagGroup, flattenSettings, setting } from "./setting.js";
import * as types from "./setting-types.js";

function flag(flag: string, ...groups: FlagGroup[]) {
  return { flag, groups };
}

/** Only the credentials that Mesos and Marathon share have flags. */
function authSection({ flags }: { flags: boolean }) {
  const shared = (name: string) => (flags ? flag(name, "mesos", "marathon") : {});
  return {
    user: setting(types.text, { help: "user for HTTP basic authentication", ...shared("--user <name>") }),
    passwordFile: setting(types.secret, {
      help: "file with the password for basic authentication",
      ...shared("--password-file <file>"),
    }),
    tokenFile: setting(types.secret, { help: "file with a DC/OS token", ...shared("--token-file <file>") }),
    serviceAccountFile: setting(types.secret, { help: "file with a DC/OS service account's secret, as JSON" }),
    uid: setting(types.text, { help: "id of a DC/OS service account" }),
    privateKeyFile: setting(types.secret, { help: "file with the service account's private key, as PEM" }),
    loginUrl: setting(types.loginUrl, {
      help: "URL at which the service account logs in, if it is not on the server itself",
    }),
    caFile: setting(types.path, { help: "CA certificates to trust, as PEM", ...shared("--ca-file <file>") }),
    certFile: setting(types.path, { help: "client certificate, as PEM" }),
    keyFile: setting(types.secret, { help: "file with the client certificate's key, as PEM" }),
  };
}

export const GENERAL_SETTINGS = {
  mesos: setting(types.urlsOrZk, {
    help: "Mesos masters, as a comma list of URLs or as zk://HOSTS/mesos",
    ...flag("--mesos <urls>", "shared", "mesos"),
  }),
  mesosScheme: setting(types.oneOf("http", "https"), {
    help: "URL scheme of the masters that ZooKeeper lists",
    default: "http",
  }),
  marathon: setting(types.urls, {
    help: "Marathon, as a comma list of URLs",
    ...flag("--marathon <urls>", "shared", "marathon"),
  }),
  requestTimeout: setting(types.timerDuration, {
    help: "time limit of one request",
    default: "30s",
    ...flag("--request-timeout <duration>", "mesos", "marathon"),
  }),
  proxyFromEnv: setting(types.toggle, {
    help: "honour HTTP_PROXY, HTTPS_PROXY and NO_PROXY",
    default: false,
    ...flag("--proxy-from-env", "mesos", "marathon"),
  }),
  descriptors: setting(types.path, {
    help: "directory of Marathon app descriptors",
    default: "./descriptors",
    ...flag("--descriptors <dir>", "shared", "descriptors"),
  }),
  include: setting(types.list, {
    help: "read only the descriptors that match, written as in .gitignore",
    default: [],
    ...flag("--include <pattern...>", "descriptors"),
  }),
  exclude: setting(types.list, {
    help: "skip the files and directories that match",
    default: [],
    ...flag("--exclude <pattern...>", "descriptors"),
  }),
  git: setting(types.repository, { help: "read descriptors from this git repository", ...flag("--git <url>", "git") }),
  ref: setting(types.text, {
    help: "branch, tag or commit of the --git repository (default: its HEAD)",
    ...flag("--ref <ref>", "git"),
  }),
  path: setting(types.pathInRepository, {
    help: "directory of descriptors, or one file, in the --git repository",
    ...flag("--path <path>", "git"),
  }),
  verifySignature: setting(types.toggle, {
    help: "refuse a commit without a trusted signature",
    default: false,
    ...flag("--verify-signature", "git"),
  }),
  gitTimeout: setting(types.timerDuration, { help: "time limit of one git fetch", default: "1m" }),
  gitInterval: setting(types.timerDuration, {
    help: "time between the daemon's git fetches",
    default: "1m",
    ...flag("--git-interval <duration>", "daemon"),
  }),
  state: setting(types.directoryOrZk, {
    help: "where state is kept: a directory or zk://HOSTS/PATH",
    ...flag("--state <place>", "shared", "state"),
  }),
  timeout: setting(types.timerDuration, {
    help: "how long --wait waits",
    default: "10m",
    ...flag("--timeout <duration>", "wait"),
  }),
  interval: setting(types.timerDuration, {
    help: "time between the daemon's reconcile passes",
    default: "10s",
    ...flag("--interval <duration>", "daemon"),
  }),
  listen: setting(types.listenAddress, {
    help: "serve health, metrics and a daemon's status page on HOST:PORT, or on a loopback PORT",
    ...flag("--listen <address>", "daemon", "clean"),
  }),
  followLeader: setting(types.toggle, {
    help: "act only while this daemon's Marathon is the leader",
    default: true,
    ...flag("--follow-leader", "daemon"),
  }),
  probe: setting(types.toggle, {
    help: "connect to each shuffle service to check that it responds",
    default: false,
    ...flag("--probe", "probe"),
  }),
  probeTimeout: setting(types.timerDuration, {
    help: "time limit of one probe",
    default: "5s",
    ...flag("--probe-timeout <duration>", "probe"),
  }),
  drivers: setting(types.toggle, {
    help: "report the agents that Spark drivers have shut out",
    default: false,
    ...flag("--drivers", "probe"),
  }),
  driversInterval: setting(types.timerDuration, {
    help: "time between the daemon's checks of Spark drivers",
    default: "5m",
  }),
  json: setting(types.toggle, { help: "print results as JSON", default: false, flag: "--json" }),
  logLevel: setting(types.oneOf("trace", "debug", "info", "warn", "error", "silent"), {
    help: "trace, debug, info, warn, error or silent",
    default: "info",
    flag: "--log-level <level>",
  }),
  auth: authSection({ flags: true }),
  mesosAuth: authSection({ flags: false }),
  marathonAuth: authSection({ flags: false }),
  zkAuth: {
    user: setting(types.text, { help: "user for ZooKeeper's digest authentication" }),
    passwordFile: setting(types.secret, { help: "file with the ZooKeeper user's password" }),
  },
};

export const POLICY_SETTINGS = {
  role: setting(types.role, {
    help: "Mesos role of the agents to cover; * means every agent",
    default: "shuffle",
    ...flag("--role <role>", "shared", "role"),
  }),
  grace: setting(types.duration, {
    help: "how long a task may be unreachable, or on an ineligible agent, before it is removed",
    default: "2m",
    ...flag("--grace <duration>", "policy"),
  }),
  maxShed: setting(types.share, {
    help: "remove no task while more than this share of a fleet would be removed at once",
    default: "50%",
    ...flag("--max-shed <share>", "policy"),
  }),
  prune: setting(types.toggle, {
    help: "delete the operator's apps whose descriptors are gone",
    default: false,
    ...flag("--prune", "policy"),
  }),
  allowRestart: setting(types.list, {
    help: "allow the held restarts of these apps or hosts, or of every app if none is named",
    default: [],
    ...flag("--allow-restart [app|host...]", "policy"),
  }),
  takeOver: setting(types.list, {
    help: "treat somebody else's stalled deployment as the operator's own",
    default: [],
    ...flag("--take-over <deployment-id...>", "policy"),
  }),
  rollout: {
    maxUnavailable: setting(types.countOrShare, {
      help: "how many hosts a rollout restarts at once, or a share of them such as 5%",
      default: 1,
      ...flag("--max-unavailable <count|share>", "policy"),
    }),
    deadline: setting(types.durationOfAtLeast1s, {
      help: "how long a new task may take to become healthy before the last good definition is restored",
      default: "10m",
    }),
    canary: setting(types.duration, {
      help: "how long the first host of a rollout must stay healthy",
      default: "2m",
    }),
    idleDeadline: setting(types.duration, {
      help: "how long a rollout waits for busy hosts (default: no limit)",
    }),
    ignoreFrameworks: setting(types.list, {
      help: "names of frameworks that never make a host busy, besides Marathon",
      default: [],
    }),
  },
  blacklist: {
    maxFailures: setting(types.count, { help: "how many failures of the service blacklist an agent", default: 2 }),
    window: setting(types.durationOfAtLeast1s, {
      help: "how long a failure counts towards maxFailures",
      default: "10m",
    }),
    timeout: setting(types.durationOfAtLeast1s, {
      help: "how long a first blacklisting lasts; each repeat doubles it",
      default: "10m",
    }),
    maxTimeout: setting(types.durationOfAtLeast1s, {
      help: "longest time that repeated failures can blacklist an agent for",
      default: "4h",
    }),
    maxShare: setting(types.share, { help: "largest share of agents that failures may blacklist", default: "20%" }),
    quarantine: setting(types.toggle, {
      help: "also deactivate blacklisted agents in Mesos (1.9 and later)",
      default: false,
    }),
  },
  apps: setting(apps, { help: "settings for individual apps, by app id" }),
};

export const CONFIG_LAYOUT = { ...GENERAL_SETTINGS, ...POLICY_SETTINGS, ...CLEANER_SETTINGS };
export const SETTINGS = flattenSettings(CONFIG_LAYOUT);
