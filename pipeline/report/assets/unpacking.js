// The inverse of packing.py.

async function inflated(text) {
  const characters = atob(text);
  const bytes = new Uint8Array(characters.length);
  for (let i = 0; i < bytes.length; i++) bytes[i] = characters.charCodeAt(i);
  const stream = new Response(bytes).body.pipeThrough(new DecompressionStream("deflate"));
  return new Uint8Array(await new Response(stream).arrayBuffer());
}

async function unpackedWords(text) {
  const bytes = await inflated(text);
  const n = bytes.length / 4;
  const words = new Int32Array(n);
  for (let i = 0; i < n; i++) {
    words[i] = bytes[i] | (bytes[n + i] << 8) | (bytes[2 * n + i] << 16) | (bytes[3 * n + i] << 24);
  }
  return words;
}

async function unpackedIntegers(text) {
  const words = await unpackedWords(text);
  for (let i = 0, sum = 0; i < words.length; i++) {
    words[i] = sum += (words[i] >>> 1) ^ -(words[i] & 1);
  }
  return words;
}

async function unpackedFloats(text) {
  return new Float32Array((await unpackedWords(text)).buffer);
}

async function unpackedTexts(text) {
  const joined = new TextDecoder().decode(await inflated(text));
  return joined ? joined.split(" ") : [];
}
