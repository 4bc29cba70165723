/** TYPE A has CRLF on the line. No other byte is touched, whatever the text's encoding. */

export function withCrlf(): (chunk: Buffer) => Buffer {
  let isAfterCr = false;
  return (chunk) => {
    const text = chunk.toString('latin1');
    const converted = text.replace(/(?<!\r)\n/g, (_, at) =>
      at === 0 && isAfterCr ? '\n' : '\r\n',
    );
    isAfterCr = text.endsWith('\r');
    return Buffer.from(converted, 'latin1');
  };
}

export async function* withLf(chunks: AsyncIterable<Buffer>): AsyncGenerator<Buffer> {
  let held = '';
  for await (const chunk of chunks) {
    const text = (held + chunk.toString('latin1')).replaceAll('\r\n', '\n');
    held = text.endsWith('\r') ? '\r' : '';
    yield Buffer.from(text.slice(0, text.length - held.length), 'latin1');
  }
  yield Buffer.from(held);
}
