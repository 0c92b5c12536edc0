// NAME.beats.csv. Only a beat's row has a sample, so no other program takes a stretch for a beat.

const FILE_NAME = `${facts.name}.beats.csv`;

function formatBeats() {
  const seconds = (sample) => (sample / facts.fs).toFixed(6);
  const beats = marks.beats.map((beat) => ({
    at: beat.sample,
    sample: beat.sample,
    time_s: beat.timeS.toFixed(6),
    label: beat.label,
    placed_by: beat.placedBy,
    labelled_by: beat.labelledBy,
    change: beat.change,
  }));
  const spans = marks.spans.map((span) => ({
    at: span.start,
    label: span.kind,
    placed_by: span.placedBy,
    start_s: seconds(span.start),
    stop_s: seconds(span.stop),
  }));
  const deleted = marks.deleted.map((at) => ({ at, placed_by: PERSON, change: "deleted", start_s: seconds(at) }));
  const rows = [...beats, ...spans, ...deleted].sort((a, b) => a.at - b.at);
  const cell = (row, name) => (name === "review_format" ? facts.format : (row[name] ?? ""));
  const lines = rows.map((row) => facts.columns.map((name) => cell(row, name)).join(","));
  return `${[facts.columns.join(","), ...lines].join("\n")}\n`;
}

function downloadBeats() {
  const link = document.createElement("a");
  link.href = URL.createObjectURL(new Blob([formatBeats()], { type: "text/csv" }));
  link.download = FILE_NAME;
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
}
