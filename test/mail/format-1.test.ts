/** What a daemon stored for mail in format 1. Every later release must still honour it. */
import { expect, it } from 'vitest';
import { scratch, tree } from '../support/files.js';
import { call } from '../support/peer.js';
import { withMaildirs } from './post.js';

const NAME = '1798010364.R8cd0242213fe3a7a.niftp';
const SPOOL = '.niftp/mail/1';

/** Left when the line broke between the delivery of a message and its sender's hearing of it. */
const RECEIPT = {
  [`${SPOOL}/.niftp-partial-0/608168c1fbf1094ea0d6.0-b8f7b7fd/note`]:
    `9F5B5A57 {"format":1,"source":"fff0b0d821965f95a8c5","shape":"64a72f7d73161ac8075b","name":"${NAME}"}\n` +
    `96179DDD {"installing":"data","name":"${NAME}","size":41,"version":"67486b3fbb00bc38b2c4"}\n`,
};

/** The call with which that sender offered the message. */
const OFFER = `"ftp.mail" 00 3f040e002a0000012a000102ab100103ab37f105abffff062b0001082a86a80aab00ff0dab003c0eab001f
  40b70042b700602a0001803a3f "niftp1p " b7 "size=41 id=e012e1952a69d9e3 source=fff0b0d821965f95a8c5"`;

const [INITIAL_MARK, ALL_THERE] = [0x0b, 0xffff];

it('knows a message by its receipt, and does not ask for it again', async () => {
  const marks = [];
  for (const stored of [RECEIPT, {}]) {
    const peer = await call((await withMaildirs(['ann'], {}, scratch(stored))).port);
    peer.send(OFFER);
    marks.push((await peer.level0()).value(INITIAL_MARK) ?? 0);
  }
  expect(marks).toEqual([ALL_THERE, 0]);
});

it('finishes a message that a crash left delivered to only some', async () => {
  const copy = 'Received: earlier\nSubject: once\n';
  const maildir = scratch({
    [`ann/cur/${NAME}:2,S`]: copy,
    [`bob/tmp/${NAME}`]: copy,
    'bob/new/other': 'Subject: other\n',
  });
  const served = scratch({ [`${SPOOL}/${NAME}`]: 'ann,\nbob@uk.ac.example\n\nSubject: once\n' });
  const q = await withMaildirs([], { maildir }, served);
  expect(q.mailOf('ann')).toEqual([]);
  expect(q.mailOf('bob').sort()).toEqual(['Subject: once\n', 'Subject: other\n']);
  expect(tree(q.path(SPOOL))).toEqual([]);
});
