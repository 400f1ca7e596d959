/** Needs Debian's chromium. With SCREENSHOTS=DIR, it also saves what it sees. */

import { join } from "node:path";
import { type Browser, chromium, type Page } from "playwright-core";
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { MINUTE, SECOND } from "../../src/common/units.js";
import { DRIVERS, NO_PORTS, startMonitor } from "../monitor/support.js";
import { CLEANER, inLayout, release, SERVICE } from "../support/apps.js";
import { convergedRig, host, rig } from "../support/rig.js";

const MARKUP = `"'><img src=x onerror="document.title='run'"></li><script>document.title='run'</script>&amp;`;
const EVENTUALLY = { timeout: MINUTE };

let browser: Browser;
beforeAll(async () => {
  const args = ["--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"];
  browser = await chromium.launch({ executablePath: process.env.CHROMIUM ?? "/usr/bin/chromium", args });
});
afterAll(() => browser?.close());

async function open(url: string, options: Parameters<Browser["newPage"]>[0] = {}) {
  const page = await browser.newPage({ viewport: { width: 1180, height: 600 }, ...options });
  onTestFinished(() => page.close());
  const complaints: string[] = [];
  page.on("console", (message) => complaints.push(message.text()));
  page.on("pageerror", (error) => complaints.push(error.message));
  page.on("request", (request) => request.url() !== `${url}/` && complaints.push(`asked for ${request.url()}`));
  const response = await page.goto(url);
  return { page, complaints, policy: response?.headers()["content-security-policy"] };
}

async function save(page: Page, name: string): Promise<void> {
  const { SCREENSHOTS } = process.env;
  if (SCREENSHOTS) await page.screenshot({ path: join(SCREENSHOTS, `${name}.png`), fullPage: true });
}

const overflows = (page: Page) => page.evaluate("document.documentElement.scrollWidth > innerWidth");

/** Five agents: one lacks its ports, one is blacklisted, and a commit is rolling through the rest. */
async function troubledFleet() {
  const service = inLayout(SERVICE, "per-agent");
  const r = await convergedRig({ apps: [service, CLEANER] });
  const m = await startMonitor(r);
  const run = async (duration: number) => {
    for (let left = duration; left > 0; left -= 2 * SECOND) {
      r.sim.advance(2 * SECOND);
      await m.pass();
    }
  };
  r.sim.agents.add(NO_PORTS);
  r.sim.workload.behave(({ hostname, app }) => hostname === host(3) && app.id !== CLEANER.id, "crash");
  await run(MINUTE);
  r.commit(release(service, 2), CLEANER);
  await run(MINUTE);
  return m;
}

describe.each(["light", "dark"] as const)("in the %s scheme", (colorScheme) => {
  test("five agents are named, with each gap, the countdown, the rollout and the actions", async () => {
    const { page, complaints } = await open((await troubledFleet()).url, { colorScheme });
    await save(page, `5-${colorScheme}`);
    const fleet = page.locator(`[id="app-${SERVICE.id}"]`);
    expect(await page.locator("h1").innerText()).toBe("2 agents are not covered");
    expect(await fleet.locator(".grid b:visible").allInnerTexts()).toEqual([1, 2, 3, 4, 5].map(host));
    expect(await fleet.innerText()).toMatch(/1 of 3 updated.*port 7337 is not reserved for role shuffle/s);
    expect(await page.locator("#blacklist").innerText()).toMatch(/agent-3.*\dm(\d+s)? left/s);
    expect(await page.locator("#actions").innerText()).toContain("as the canary");
    const red = await page.evaluate("Number(/\\d+/.exec(getComputedStyle(document.body).backgroundColor))");
    expect(Number(red) < 128).toBe(colorScheme === "dark");

    await page.setViewportSize({ width: 380, height: 700 });
    await save(page, `phone-${colorScheme}`);
    expect([await overflows(page), complaints]).toEqual([false, []]);
  });

  test("5,000 agents fit a screen, and any one of them can be found", async () => {
    const r = await rig({ agents: 4988 });
    const m = await startMonitor(r);
    await r.pass();
    r.sim.advance(MINUTE);
    for (let added = 0; added < 12; added++) r.sim.agents.add(NO_PORTS);
    for (const { id, hostname } of r.tasks()) if (/-\d?777\./.test(hostname)) r.sim.workload.crash(id);
    r.sim.advance(100);
    await m.pass();

    const { page, complaints } = await open(m.url, { colorScheme });
    const tiles = page.locator(".grid li");
    await tiles.nth(1776).hover();
    await save(page, `5000-${colorScheme}`);
    expect(await tiles.count()).toBe(5000);
    expect((await page.locator(".grid").boundingBox())?.height).toBeLessThan(600);
    expect(await tiles.nth(1776).innerText()).toMatch(/agent-1777\.example\.test\s+uncovered/);
    expect(await page.locator(".rows li:not([id^=history-] li)").count()).toBe(17);

    await page.getByRole("searchbox").fill("agent-5000");
    await save(page, `found-${colorScheme}`);
    expect(await page.locator("main li b:visible").allInnerTexts()).toEqual(expect.arrayContaining([host(5000)]));
    expect(await page.locator(".rows li:visible").allInnerTexts()).toEqual([expect.stringContaining("port 7337")]);
    expect([await overflows(page), complaints]).toEqual([false, []]);
  });
});

test("markup in a hostname or a task's message stays text, after a refresh too", async () => {
  const r = await convergedRig();
  const m = await startMonitor(r);
  r.sim.agents.add({ hostname: `${MARKUP}${"x".repeat(200)}` });
  const { plan, writes } = await r.pass();
  const blacklist = [{ hostname: MARKUP, since: 0, until: 1, reason: `TASK_FAILED ${MARKUP}`, quarantined: false }];
  const reason = { code: "failing", message: `its task ended as TASK_FAILED (${MARKUP})` } as const;
  const apps = plan.report.apps.map(({ fleet, ...app }) => ({
    ...app,
    id: MARKUP,
    fleet: fleet && { ...fleet, agents: fleet.agents.map((agent) => ({ ...agent, reason })) },
  }));
  const drivers = DRIVERS?.map((driver) => ({ ...driver, name: MARKUP }));
  m.iteration({ kind: "passed", report: { ...plan.report, apps, blacklist, drivers }, writes });

  const { page, complaints, policy } = await open(m.url);
  await save(page, "markup");
  for (const place of [".grid", ".title ~ .rows", "#blacklist", "#drivers", "#actions"]) {
    expect(await page.locator(place).innerText(), place).toContain(MARKUP);
  }
  m.iteration({ kind: "failed", message: MARKUP });
  await expect.poll(() => page.locator("#summary").innerText(), EVENTUALLY).toContain(MARKUP);
  expect([await page.locator("img, main script").count(), await overflows(page), complaints]).toEqual([0, false, []]);

  expect(policy).toMatch(/^default-src 'none'/);
  expect(policy).not.toContain("unsafe");
  await page.addScriptTag({ content: "document.title = 'run'" }).catch(() => undefined);
  expect(await page.title()).toBe("Passes are failing · shuffle-operator");
});

test("it follows the daemon, keeps the search, and says when the daemon has gone", async () => {
  const r = await convergedRig();
  const m = await startMonitor(r);
  await m.pass();
  const { page } = await open(m.url);
  expect(await page.locator("h1").innerText()).toBe("Every eligible agent is covered");
  await page.getByRole("searchbox").fill("agent-5");
  r.sim.agents.add();
  await m.pass();
  await expect.poll(() => page.locator(".grid b:visible").allInnerTexts(), EVENTUALLY).toEqual([host(5)]);
  expect(await page.locator("h1, h2").allInnerTexts()).toEqual([
    "1 agent is not covered",
    SERVICE.id,
    "Recent actions",
  ]);

  m.iteration({ kind: "standby" });
  await expect.poll(() => page.locator("h1, h2").allInnerTexts(), EVENTUALLY).toEqual(["On standby", "Recent actions"]);
  await m.close();
  await expect.poll(() => page.getByRole("alert").isVisible(), EVENTUALLY).toBe(true);
});

test("it is whole without JavaScript", async () => {
  const { page } = await open((await troubledFleet()).url, { javaScriptEnabled: false });
  expect(await page.locator(".grid li:visible").count()).toBe(10);
});
