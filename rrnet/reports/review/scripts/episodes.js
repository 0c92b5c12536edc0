// The monitor's episodes, in lanes under the strip and above the overview. Edits do not change them.

const EPISODE_PX = 15;
const MOST_LANES = 3;
const episodes = facts.episodes.map(([sample, stop, kind, detail]) => ({ sample, stop, kind, detail, lane: 0 }));
const colourOfKind = (kind) => (facts.kinds[kind].grave ? CLASS_COLOURS.V : BLUE);
const nameEpisode = ({ kind, detail }) => facts.kinds[kind].name + (detail ? `, ${detail}` : "");
let visitedEpisode = -1;

// Each takes the first lane that is free at its start.
const laneEnds = [];
for (const episode of episodes) {
  const free = laneEnds.findIndex((end) => end <= episode.sample);
  episode.lane = Math.min(free < 0 ? laneEnds.length : free, MOST_LANES - 1);
  laneEnds[episode.lane] = Math.max(episode.stop, laneEnds[episode.lane] ?? 0);
}
const EPISODE_LANES_PX = laneEnds.length * EPISODE_PX;

function drawEpisodes({ pen, width, height, start, stop }) {
  for (const episode of episodes.slice(0, firstFrom(episodes, stop))) {
    if (episode.stop <= start) continue;
    const [left, right] = [episode.sample, episode.stop].map((sample) => clamp(xOf(sample), 0, width));
    const top = height - AXIS_PX - EPISODE_LANES_PX + episode.lane * EPISODE_PX + 1;
    fillBox(pen, colourOfKind(episode.kind), left, top, Math.max(2, right - left), EPISODE_PX - 1);
    const fits = (text) => pen.measureText(text).width + 6 < right - left;
    writeText(pen, "#fff", [nameEpisode(episode), episode.kind].find(fits) ?? "", left + 4, top + 11);
  }
}

/** Along the overview's top edge, with the grave kinds over the others. */
function drawEpisodeMarks(pen, toX) {
  for (const grave of [false, true]) {
    for (const { sample, stop, kind } of episodes.filter((episode) => facts.kinds[episode.kind].grave === grave)) {
      fillBox(pen, colourOfKind(kind), toX(sample), 0, Math.max(2, toX(stop) - toX(sample)), 5);
    }
  }
}

/** The next in time, or with `ofNextKind` the first of the next kind, the gravest first. */
function visitEpisode(way, ofNextKind) {
  if (!episodes.length) return say("rrnet found no episodes here.");
  const here = episodes[visitedEpisode]?.sample === view.cursor ? episodes[visitedEpisode] : undefined;
  let at = here ? visitedEpisode + way : firstFrom(episodes, view.cursor) - (way < 0);
  if (ofNextKind) {
    const kinds = facts.kindOrder;
    const kind = kinds.at(here ? (kinds.indexOf(here.kind) + way) % kinds.length : 0);
    at = episodes.findIndex((episode) => episode.kind === kind);
  }
  visitedEpisode = (at + episodes.length) % episodes.length;
  const episode = episodes[visitedEpisode];
  view.cursor = episode.sample;
  panTo(episode.sample - viewSamples() / 4);
  const seconds = ((episode.stop - episode.sample) / facts.fs).toFixed(1);
  say(`Episode ${visitedEpisode + 1} of ${episodes.length}: ${nameEpisode(episode)}, ${seconds} s`);
}
