/** Settings that name no app and no host. A misspelt id would leave an app without the care that was meant for it. */

import { nearest, printable } from "../../common/text.js";
import type { Snapshot } from "../model/context.js";
import type { AppPolicy } from "../model/policy.js";
import type { Notice } from "../model/report.js";
import { entryOf } from "../model/state.js";

type UnknownAppSettings = { readonly id: string; readonly settings: AppPolicy };

export function settingsForUnknownApps(snapshot: Snapshot): UnknownAppSettings[] {
  return Object.entries(snapshot.policy.apps).flatMap(([id, settings]) =>
    isApp(id, snapshot) ? [] : { id, settings },
  );
}

/** Whether they would have kept some task from being restarted. */
export function protectsTasks({ settings }: UnknownAppSettings): boolean {
  const { suspend, holdRestarts, fleet, survivesRestart, maxUnavailable } = settings;
  return Boolean(suspend || holdRestarts || maxUnavailable) || fleet === false || survivesRestart === false;
}

export function checkUnknownNames(snapshot: Snapshot): Notice[] {
  const { descriptors, mesos, policy } = snapshot;
  const ids = descriptors.map(({ app }) => app.id);
  const unknown = (fact: string, near: string | undefined): Notice => ({
    code: "unknown-name",
    message: printable(`${fact}; ${near ? `did you mean ${near}?` : "correct or remove it"}`),
  });
  const settings = settingsForUnknownApps(snapshot).map((stray) => {
    const effect = protectsTasks(stray) ? ", so every restart is held" : "";
    return unknown(
      `the config has settings for ${stray.id}, which no descriptor declares${effect}`,
      nearest(stray.id, ids),
    );
  });
  const allowed = policy.allowRestart.flatMap((name) => {
    if (name === "*" || isApp(name, snapshot) || isApp(`/${name}`, snapshot)) return [];
    const hosts = [...(mesos?.agents ?? []), ...(mesos?.recovering ?? [])].map(({ hostname }) => hostname);
    if (hosts.includes(name)) return [];
    return unknown(`--allow-restart ${name} names no app and no agent`, nearest(name, [...ids, ...hosts]));
  });
  return [...settings, ...allowed];
}

function isApp(id: string, { descriptors, state }: Snapshot): boolean {
  return entryOf(state.apps, id) !== undefined || descriptors.some(({ app }) => app.id === id);
}
