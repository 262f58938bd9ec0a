// Requests to the server. A refusal is an Error with the server's words and a `kind`.

const refusal = ({ error, kind }) => Object.assign(new Error(error), { kind });
const GONE = {
  kind: "gone",
  error: "The review server does not answer. Start it again on this port; your changes stay here.",
};

async function send(route, body) {
  const headers = { "Content-Type": "application/json" };
  const request = { method: "POST", headers, body: JSON.stringify(body) };
  const response = await fetch(`api/${route}`, request).catch(() => null);
  if (!response) throw refusal(GONE);
  if (!response.ok) throw refusal(await response.json());
  return response;
}

export const ask = async (route, body = {}) => (await send(route, body)).json();

/** Follow long work, whose answer is a line for each stage and a last one for its end. */
export async function follow(route, body, progress) {
  const reader = (await send(route, body)).body.pipeThrough(new TextDecoderStream()).getReader();
  for (let rest = ""; ; ) {
    const { value, done } = await reader.read().catch(() => ({ done: true }));
    if (done) throw refusal(GONE);
    const lines = (rest + value).split("\n");
    rest = lines.pop();
    for (const line of lines.map((text) => JSON.parse(text))) {
      if (line.error) throw refusal(line);
      if (line.done) return line;
      progress(line.words, line.share);
    }
  }
}

/** Unpack rows of 32-bit numbers. */
export function unpack({ values, length }) {
  const text = atob(values);
  const bytes = new Uint8Array(text.length);
  for (let i = 0; i < text.length; i++) bytes[i] = text.charCodeAt(i);
  const all = new Float32Array(bytes.buffer);
  return Array.from({ length: all.length / length }, (_, row) =>
    all.subarray(row * length, (row + 1) * length),
  );
}
