// The figures of the present, fetched every two seconds.
"use strict";

const byId = (id) => document.getElementById(id);
const show = (id, text) => { byId(id).textContent = text; };
const sentence = (text) => text.charAt(0).toUpperCase() + text.slice(1) + (text.endsWith(".") ? "" : ".");
const clockTime = (stamp) => stamp.slice(0, 16).replace("T", " ");

function element(tag, text, className = "") {
  return Object.assign(document.createElement(tag), { textContent: text, className });
}

function power(watts) {
  if (watts === null) return "–";
  const size = Math.abs(watts);
  return size < 1000 ? `${Math.round(size)} W` : `${(size / 1000).toFixed(size < 100000 ? 2 : 0)} kW`;
}

async function getJson(path) {
  const response = await fetch(path, { signal: AbortSignal.timeout(8000) });
  if (!response.ok) throw new Error((await response.json()).error);
  return response.json();
}

// Runs `work` now and again, but not while the page is out of sight.
function repeat(work, everyMs) {
  let timer;
  async function run() {
    clearTimeout(timer);
    const worked = document.hidden || await work();
    clearTimeout(timer);
    timer = setTimeout(run, worked ? everyMs : Math.min(everyMs, 5000));
  }
  document.addEventListener("visibilitychange", run);
  run();
}

(() => {
  const BANNERS = {
    "handed back": ["bad", "The battery has been handed back to its own control"],
    "hand-back pending": ["bad", "The battery may still be following its last command"],
    "paused": ["warn", "Paused: the battery is under its own control"],
    "dry run": ["warn", "Dry run: nothing is sent to the battery"],
  };
  const INVERTER_MODES = {
    own: "Under its own control: it stores surplus PV and supplies the house.",
    reserve: "Keeping the battery's charge for later, or for a power cut.",
    keep: "Keeping the battery's charge for later. Surplus PV is still stored.",
    capped: "Storing surplus PV and supplying the house, at a limited power.",
    import_limit: "Storing surplus PV, and discharging only to shave peaks.",
    target: "Holding the grid at a set power.",
    hold: "Resting the battery.",
    charge: "Charging the battery at a set power.",
    discharge: "Discharging the battery at a set power.",
  };
  let lastHeard = null;

  function banner(level, text) {
    Object.assign(byId("banner"), { hidden: !text, className: `banner ${level}` });
    if (byId("banner").textContent !== text) show("banner", text);
  }

  function direction(watts, positive, negative) {
    if (watts === null) return "no reading";
    return Math.abs(watts) < 10 ? "idle" : watts > 0 ? positive : negative;
  }

  function showReadings({ grid_w, house_w, pv_w, battery_w, soc }) {
    show("grid", power(grid_w));
    show("grid-note", direction(grid_w, "importing", "exporting"));
    show("house", power(house_w));
    show("house-note", house_w !== null && pv_w === null ? (house_w < 0 ? "surplus, after PV" : "after any PV") : direction(house_w, "in use", "surplus"));
    show("pv", power(pv_w));
    show("pv-note", direction(pv_w, "generating", "on standby"));
    show("battery", soc === null ? "–" : `${Math.round(100 * soc)}%`);
    const doing = direction(battery_w, "charging", "discharging");
    show("battery-note", doing.endsWith("charging") ? `${doing} at ${power(battery_w)}` : doing);
  }

  function showInverter({ inverter_mode, writes_left, writes_allowed, curtailing, notices }) {
    show("inverter-mode", INVERTER_MODES[inverter_mode] ?? "Its mode is not known.");
    byId("curtailing").hidden = !curtailing;
    byId("notices").hidden = !notices.length;
    byId("notices").replaceChildren(...notices.map((notice) => element("p", notice)));
    byId("writes").hidden = writes_left === null;
    show("writes", `${writes_left} of ${writes_allowed} writes left today. Changes to its settings are rationed, to spare its memory.`);
  }

  function showBudget(budget) {
    byId("budget").hidden = !budget;
    if (!budget) return show("ceiling", "None is being defended.");
    const minutes = budget.interval_s / 60;
    const interval = { 1: "minute", 15: "quarter hour", 30: "half hour", 60: "hour" }[minutes] ?? `${minutes} minutes`;
    show("ceiling", `${power(budget.ceiling_w)}, as the mean of each ${interval}.`);
    const share = budget.spent_wh / Math.max(budget.allowed_wh, 0.1);
    byId("spent").style.width = `${Math.min(100 * share, 100)}%`;
    byId("spent").className = share > 1.01 ? "over" : "";
    byId("elapsed").style.left = `${100 * budget.elapsed_s / budget.interval_s}%`;
    show("budget-note", `${Math.round(budget.spent_wh)} of ${Math.round(budget.allowed_wh)} Wh spent in this ${interval}. The mark is the time gone.`);
  }

  function showPaidPeaks(peaks) {
    byId("paid-peaks").replaceChildren(...peaks.map(({ name, peak_kw, free_kw, from_meter }) => element(
      "p",
      `${name}: this period's peak is ${power(1000 * peak_kw)}${from_meter ? ", by the meter's own record" : ""}. Up to ${power(1000 * free_kw)} adds nothing to the bill.`,
      "faint",
    )));
  }

  function showHealth({ devices, feeds }) {
    byId("health").replaceChildren(...[...devices, ...feeds].map((part) => {
      const until = part.known_until ? `, known until ${clockTime(part.known_until)}` : "";
      const state = part.ok === null ? "not known" : part.ok ? "working" : part.problem;
      return element("li", `${part.name}: ${state}${until}`, part.ok === null ? "" : part.ok ? "good" : "bad");
    }));
  }

  function showStatus(status) {
    lastHeard = status.time;
    document.body.classList.toggle("stale", status.stale);
    show("mode", `${status.mode} · ${status.strategy} · ${status.time.slice(0, 19).replace("T", " ")}`);
    show("reason", sentence(status.reason));
    showReadings(status);
    showInverter(status);
    showBudget(status.budget);
    showPaidPeaks(status.paid_peaks);
    showHealth(status);
    const troubled = [...status.devices, ...status.feeds].find((part) => part.ok === false);
    const [level, text] = BANNERS[status.mode] ?? [];
    if (status.stale) banner("bad", `Stale: the control loop has not run for ${Math.round(status.age_s)} s.`);
    else if (level) banner(level, sentence(level === "bad" ? `${text}: ${status.reason}` : text));
    else banner("warn", troubled ? sentence(`${troubled.name}: ${troubled.problem}`) : "");
    document.dispatchEvent(new CustomEvent("status", { detail: status }));
  }

  repeat(async () => {
    try {
      showStatus(await getJson("api/status"));
    } catch {
      document.body.classList.add("stale");
      show("mode", "no contact");
      showReadings({ grid_w: null, house_w: null, pv_w: null, battery_w: null, soc: null });
      showInverter({ inverter_mode: null, writes_left: null, curtailing: false, notices: [] });
      banner("bad", `Stale: there is no contact with peakshaver${lastHeard ? ` since ${clockTime(lastHeard)}` : ""}.`);
    }
    return true;
  }, 2000);
})();
