/** Steps through each ladder. All that it shows is in the page already, and is only ever set as text. */
export const SCRIPT = `
document.body.classList.add('live');
const runs = [...document.querySelectorAll('.run')].map((run) => {
  const all = (selector, within = run) => [...within.querySelectorAll(selector)];
  const one = (selector) => run.querySelector(selector);
  const [rows, sentences, slider] = [all('.rungs li'), all('.words li'), one('input')];

  function showEnd(end, place, [side, machine, from, , , to]) {
    const [level0, inner, level1] = place.split(',');
    const charts = all('.chart', end);
    const states = { [end.dataset.side]: level0, [inner]: level1 };
    const isOurs = side === end.dataset.side;
    const named = (name) => charts.find((chart) => chart.dataset.machine === name);
    const shown = (isOurs && named(machine)) || (['', 'GO'].includes(level0) && named(inner)) || charts[0];
    for (const chart of charts) {
      const state = states[chart.dataset.machine];
      const hasMoved = isOurs && chart.dataset.machine === machine;
      chart.classList.toggle('idle', !state);
      chart.classList.toggle('shown', chart === shown);
      for (const box of all('g', chart)) {
        box.classList.toggle('now', box.dataset.state === state);
        box.classList.toggle('left', hasMoved && box.dataset.state === from);
      }
      for (const path of all('path', chart)) {
        path.classList.toggle('open', path.dataset.from === state);
        path.classList.toggle('taken', hasMoved && path.dataset.from === from && path.dataset.to === to);
      }
    }
    const now = shown?.querySelector('.now');
    end.querySelector('.meaning').textContent = now ? now.dataset.state + ': ' + now.querySelector('title').textContent : '';
  }

  function showWindow([acknowledged, sent, size]) {
    const box = one('.window');
    box.textContent = '';
    if (size === undefined) return;
    const isKnown = size !== Infinity;
    for (let mark = acknowledged + 1; isKnown && size <= 10 && mark <= acknowledged + size; mark++) {
      const slot = box.appendChild(document.createElement('b'));
      slot.textContent = mark;
      slot.className = mark <= sent ? 'open' : '';
    }
    box.append(isKnown
      ? ' Window: ' + Math.max(0, sent - acknowledged) + ' of ' + size + ' in use'
      : 'Marks: ' + sent + ' sent, ' + acknowledged + ' acknowledged');
    if (isKnown && size > 10) box.append(', after mark ' + acknowledged);
    if (sent > 255) box.append(' (on the line, numbers wrap at 256)');
  }

  function show(wanted, scrolls = true) {
    const index = Math.max(0, Math.min(wanted, rows.length - 1));
    const { at, cell, marks } = rows[index].dataset;
    const taken = cell.split('|');
    const [side, , from, event, actions, to] = taken;
    slider.value = index;
    one('output').textContent = index + 1 + ' of ' + rows.length;
    one('.sentence').textContent = sentences[index].textContent;
    one('.cell').textContent = cell && 'Table cell: ' + side + ' in ' + from + ', on ' + event + ': ' + (actions ? 'do ' + actions.replaceAll(' ', ', ') + '; ' : '') + (from === to ? 'stay' : 'go to ' + to);
    rows.forEach((row, number) => row.classList.toggle('now', number === index));
    for (const line of all('.rungs line')) line.classList.toggle('now', line.dataset.steps.includes(' ' + index + ' '));
    all('.end').forEach((end, number) => showEnd(end, at.split('|')[number], taken));
    showWindow(marks ? marks.split(',').map(Number) : []);
    if (scrolls) rows[index].scrollIntoView({ block: 'nearest' });
  }

  const move = (by) => show(Number(slider.value) + by);
  slider.oninput = () => move(0);
  one('.back').onclick = () => move(-1);
  one('.forward').onclick = () => move(1);
  rows.forEach((row, index) => (row.onclick = () => show(index, false)));
  if (rows.length > 0) show(0, false);
  return { run, move };
});
addEventListener('keydown', (event) => {
  const by = { ArrowRight: 1, ArrowLeft: -1, j: 1, k: -1, Home: -Infinity, End: Infinity }[event.key];
  const inView = runs.find(({ run }) => run.getBoundingClientRect().bottom > innerHeight / 3) ?? runs.at(-1);
  if (!by || !inView || event.altKey || event.ctrlKey || event.metaKey || event.target.type === 'range') return;
  event.preventDefault();
  inView.move(by);
});
`;
