// The replay of several crews. The slider is the clock, so both panels show the same moment.

class FleetReplay extends Replay {
  addLegend() {
    super.addLegend();
    addTimelineKey(this.parts.legend);
    this.parts.slider.step = "any";
  }

  measure() {
    const times = this.panels.flatMap(({ track }) => track.frames.map((frame) => frame.time));
    this.times = [...new Set(times)].sort((a, b) => a - b);
    const { network, labels } = this.data;
    const options = { end: this.times.at(-1), ids: network.ids, label: labels.time, seek: (time) => this.jump(time) };
    for (const panel of this.panels) {
      panel.timeline.hidden = false;
      panel.markTimeline = drawTimeline(panel.timeline, panel.track, options);
    }
    return options.end;
  }

  neighbour(direction) {
    const { times, step } = this;
    return (direction > 0 ? times.find((time) => time > step) : times.findLast((time) => time < step)) ?? step;
  }

  position() {
    return `${this.data.labels.time}: ${number(this.step)} of ${number(this.last)}`;
  }

  pace() {
    return [this.last / 500, 40];
  }

  moment({ track, markTimeline }) {
    const end = track.frames.at(-1).time;
    const time = Math.min(this.step, end);
    const reached = track.frames.findLastIndex((frame) => frame.time <= time);
    const [before, after] = [track.frames[reached], track.frames[reached + 1]];
    const cost =
      before.cost + (after ? ((after.cost - before.cost) * (time - before.time)) / (after.time - before.time) : 0);
    markTimeline(this.step);
    const crews = track.crews.map((crew) => crewAt(crew, time));
    const scene = { crews: crews.filter((crew) => crew.ready <= time), trails: crews.map(({ trail }) => trail) };
    return { reached, frame: { ...before, time, cost }, scene, over: this.step > end };
  }
}

/** A crew as the map takes it. Its visits are [stop, sent, arrived, finished]. */
function crewAt({ name, colour, start, ready, visits }, time) {
  const reached = visits.filter(([, , arrived]) => arrived <= time);
  const places = [start, ...reached.map(([stop]) => stop)];
  const crew = { name, colour, ready, place: places.at(-1), trail: { colour, places, inFull: 1 } };
  const [stop, sent, arrived] = visits[reached.length] ?? [];
  if (sent <= time) return { ...crew, stops: [stop], share: (time - sent) / (arrived - sent) };
  return { ...crew, working: reached.at(-1)?.[3] > time };
}
