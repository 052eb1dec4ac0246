// The history, the plan and the billing period, fetched every half minute.
"use strict";

(() => {
  const scaled = (values, factor) => values.map((value) => (value === null ? null : Number((value * factor).toFixed(3))));
  const onTheSitesClock = (stamps) => stamps.map((stamp) => stamp && stamp.slice(0, 19));

  // A gap in the history must not be drawn as a line across it.
  function withGaps(history) {
    const columns = ["timestamp", "net_w", "grid_w", "soc"];
    const result = Object.fromEntries(columns.map((name) => [name, []]));
    history.timestamp.forEach((stamp, index) => {
      const before = history.timestamp[index - 1];
      const gap = before && Date.parse(stamp) - Date.parse(before) > 1000 * history.step_s;
      for (const name of columns) result[name].push(...(gap ? [name === "timestamp" ? before : null] : []), history[name][index]);
    });
    return result;
  }

  function drawHistory(id, history, withSoc) {
    const { timestamp, net_w, grid_w, soc } = withGaps(history);
    const x = onTheSitesClock(timestamp);
    const series = [
      { name: "No battery", x, y: scaled(net_w, 0.001), colour: "without" },
      { name: "Grid", x, y: scaled(grid_w, 0.001), colour: 0 },
    ];
    if (withSoc) series.push({ name: "SOC", x, y: scaled(soc, 100), colour: 2, right: true, dash: "dot" });
    byId(id).hidden = !x.length;
    if (x.length) drawChart(byId(id), { x: { type: "date", format: withSoc ? "%H:%M" : "%a" }, y: { title: "kW" }, y2: { title: "%", range: [0, 102] }, series });
  }

  function drawPlan(plan) {
    const x = onTheSitesClock(plan.timestamp);
    const series = [
      { name: "Charge", x, y: scaled(plan.battery_w, 0.001), kind: "bars", colour: 2 },
      { name: "Buy", x, y: plan.import_price, kind: "steps", colour: 1, right: true },
      { name: "Sell", x, y: plan.export_price, kind: "steps", colour: 3, right: true, dash: "dot" },
    ].filter(({ y }) => y.some((value) => value !== null));
    const planned = plan.battery_w.some((value) => value !== null);
    show("plan-note", planned ? "" : "There is no timetable: the battery is steered minute by minute.");
    byId("plan").hidden = !series.length;
    if (series.length) drawChart(byId("plan"), { x: { type: "date", format: "%H:%M" }, y: { title: "kW" }, y2: { title: `${plan.currency} a kWh` }, series });
  }

  function showMonth(month) {
    const amount = `${Math.abs(month.saving).toFixed(2)} ${month.currency}`.trim();
    show("saving", month.saving === null ? "The saving needs a tariff, with its prices." : `The battery has ${month.saving < 0 ? "cost" : "saved"} ${amount} so far.`);
    if (!month.peaks.length || !month.recorded_hours) show("saving", "Nothing has been recorded yet.");
    byId("peaks").replaceChildren(...month.peaks.map((peak) => {
      const row = element("tr", "");
      const cells = [peak.name, power(1000 * peak.without_battery_kw), power(1000 * peak.with_battery_kw)];
      row.append(...cells.map((text) => element("td", text)));
      return row;
    }));
    show("month-note", `Over ${month.recorded_hours} recorded hours since ${month.from.slice(0, 10)}.`);
  }

  repeat(async () => {
    const paths = ["api/history", "api/history?days=7&step_s=900", "api/plan", "api/month"];
    let replies;
    try {
      replies = await Promise.all(paths.map(getJson));
    } catch (error) {
      show("today-note", sentence(`these charts are out of date: ${error.message}`));
      return false;
    }
    const [today, week, plan, month] = replies;
    show("today-note", today.timestamp.length ? "" : "Nothing has been recorded today yet. Minutes are saved four at a time.");
    drawHistory("today", today, true);
    drawHistory("week", week, false);
    drawPlan(plan);
    showMonth(month);
    return true;
  }, 30000);
})();
