// Talking to the server. The token leaves the address bar at once, and travels in a header.

const ATTEMPTS = 4;
const PATIENCE = 20000; // milliseconds

class Refusal extends Error {
  /** A status of 0 says that the server did not answer. */
  constructor(status, reason) {
    super(/^[a-z]+ /.test(reason) ? reason[0].toUpperCase() + reason.slice(1) : reason);
    this.status = status;
  }
}

const api = {
  token: "",

  /** Takes the token from an address, or takes the text as the token. */
  unlock(text) {
    this.token = (text.match(/token=([\w-]+)/)?.[1] ?? text).replace(/[^\w-]/g, "");
    try {
      if (this.token) localStorage.setItem("trnrp-token", this.token);
      else this.token = localStorage.getItem("trnrp-token") ?? "";
    } catch {
      // With storage turned off, the token lasts until the page is loaded again.
    }
  },

  async request(path, { body, patience = PATIENCE, as = "json" } = {}) {
    const headers = { Authorization: `Bearer ${this.token}`, "Content-Type": "application/json" };
    const options = { headers, signal: AbortSignal.timeout(patience) };
    if (body) Object.assign(options, { method: "POST", body: JSON.stringify(body) });
    let answer;
    try {
      answer = await fetch(`api/${path}`, options);
      if (answer.ok) return await answer[as]();
    } catch {
      throw new Refusal(0, "The server does not answer.");
    }
    const { detail } = await answer.json().catch(() => ({}));
    throw new Refusal(answer.status, detail ?? `The server failed (${answer.status}). Its terminal says why.`);
  },

  /** Makes an entry. With no answer it asks again under the same id, which the server records once. */
  async enter(action, body, requestId = newRequestId()) {
    for (let attempt = 1; ; attempt++) {
      try {
        return await this.request(action, { body: { ...body, request_id: requestId } });
      } catch (refusal) {
        if (refusal.status !== 0) throw refusal;
        if (attempt === ATTEMPTS)
          throw new Refusal(0, "The server did not confirm this. Look for it in the log once contact is back.");
        await new Promise((resume) => setTimeout(resume, 400 * attempt));
      }
    }
  },

  async download(name) {
    const file = await this.request(`export/${name}`, { as: "blob", patience: 120000 });
    const link = Object.assign(element("a"), { href: URL.createObjectURL(file), download: name });
    link.click();
    setTimeout(() => URL.revokeObjectURL(link.href), 60000);
  },
};

function newRequestId() {
  return crypto.getRandomValues(new Uint32Array(4)).join("-");
}

function upload(file) {
  return new Promise((resolve, reject) => {
    if (file.size > 23 * 2 ** 20) return reject(new Refusal(413, `${file.name} is larger than the limit of 23 MB.`));
    const reader = new FileReader();
    reader.onload = () => resolve({ name: file.name, base64: reader.result.split("base64,")[1] ?? "" });
    reader.onerror = () => reject(new Refusal(400, `${file.name} cannot be read.`));
    reader.readAsDataURL(file);
  });
}
