// Requests to the server. Addresses are relative, so each carries the token of the page's own.

export class Refusal extends Error {
  constructor(message, status) {
    super(message);
    this.status = status;
  }
}

async function request(path, query, options) {
  let response;
  try {
    response = await fetch(`api/${path}?${new URLSearchParams(query)}`, options);
  } catch {
    throw new Refusal(
      "stcomplete edit has stopped. Start it again to go on from the saved marks.",
      0,
    );
  }
  if (response.ok) return response;
  const answer = await response.json().catch(() => ({ error: response.statusText }));
  throw new Refusal(answer.error, response.status);
}

export async function get(path, query = {}) {
  return (await request(path, query)).json();
}

export async function post(path, query, body = {}) {
  const headers = { "Content-Type": "application/json" };
  return (
    await request(path, query, { method: "POST", headers, body: JSON.stringify(body) })
  ).json();
}

/** Gives null where the server has nothing to show. */
export async function picture(path, query) {
  const response = await request(path, query);
  return response.status === 204 ? null : createImageBitmap(await response.blob());
}
