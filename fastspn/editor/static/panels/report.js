// The outcome of an analysis. The server's report.py describes its shape.

import { baseName, download } from "../core/download.js";
import { fetchFile } from "../core/server.js";
import { formatCell } from "../core/text.js";
import { button, h } from "../core/view.js";
import { chartView } from "./chart.js";

export function factsView(facts) {
  return h(
    "dl",
    {},
    facts.map(([name, value]) => [h("dt", {}, name), h("dd", {}, formatCell(value))]),
  );
}

export function reportView(job) {
  const { facts, tables, files } = job.result;
  const downloadButton = (label, name) =>
    button(
      label,
      async () => download(`${baseName()}-${name}`, await fetchFile("download", { job: await job.id, name })),
      {
        "aria-label": `Download ${name}`,
      },
    );
  return [
    h(
      "section",
      { class: "report" },
      factsView(facts),
      h(
        "div",
        { class: "buttons" },
        files.map((name) => downloadButton(`Download ${name}`, name)),
      ),
    ),
    tables.map((table) =>
      h(
        "section",
        { class: "report", "aria-label": table.title },
        h("header", {}, h("h2", {}, table.title), downloadButton("CSV", table.file)),
        table.curves
          ? [chartView(table), h("details", {}, h("summary", {}, "Values"), tableView(table))]
          : tableView(table),
      ),
    ),
  ];
}

function tableView({ columns, rows, omitted }) {
  const isNumeric = columns.map((_, column) => rows.some((row) => typeof row[column] === "number"));
  const line = (tag, cells) =>
    h(
      "tr",
      {},
      cells.map((cell, column) => h(tag, { class: isNumeric[column] && "number" }, formatCell(cell))),
    );
  return h(
    "div",
    { class: "table" },
    h(
      "table",
      {},
      line("th", columns),
      rows.map((row) => line("td", row)),
    ),
    omitted > 0 && h("p", { class: "hint" }, `${formatCell(omitted)} more rows are in the CSV file.`),
  );
}
