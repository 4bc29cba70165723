/** A page that needs nothing else. It reads without its script, and may load nothing. */
import { hash } from 'node:crypto';
import { Html, markup } from './html.js';
import { SCRIPT } from './script.js';
import { STYLE } from './style.js';

const MARKERS = markup`<svg width="0" height="0" style="position:absolute" aria-hidden="true">
  <marker id="head" viewBox="0 0 8 8" refX="8" refY="4" markerWidth="8" markerHeight="8" markerUnits="userSpaceOnUse" orient="auto"><path d="M0 0L8 4L0 8z" fill="context-stroke"/></marker>
  <marker id="cross" viewBox="0 0 10 10" refX="5" refY="5" markerWidth="11" markerHeight="11" markerUnits="userSpaceOnUse"><path d="M1 1L9 9M9 1L1 9" stroke="var(--red)" stroke-width="2"/></marker></svg>`;

export function page(title: string, body: Html): string {
  const policy = `default-src 'none'; style-src 'unsafe-inline'; script-src 'sha256-${hash('sha256', SCRIPT, 'base64')}'`;
  return `${
    markup`<!doctype html><html lang="en"><meta charset="utf-8">
      <meta name="viewport" content="width=device-width, initial-scale=1">
      <meta http-equiv="Content-Security-Policy" content="${policy}">
      <title>${title}</title><style>${new Html(STYLE)}</style>
      <body>${MARKERS}<h1>${title}</h1>${body}<script>${new Html(SCRIPT)}</script></body></html>`
      .markup
  }\n`;
}
