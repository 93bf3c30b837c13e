// Starts each part of the page. They share `store`, and each draws itself when that changes.

import { get } from "./api.js";
import { startExport } from "./export.js";
import { startFrames } from "./frames.js";
import { startHeader } from "./header.js";
import { startItems } from "./items.js";
import { startKeys } from "./keys.js";
import { startSettings } from "./settings.js";
import { keepPolling, refresh, seek, store } from "./store.js";
import { startTimeline } from "./timeline.js";
import { startTools } from "./tools.js";
import { startTransport } from "./transport.js";
import { startViewer } from "./viewer.js";

store.clip = await get("clip");
await refresh();
seek(Number(sessionStorage.getItem("frame") ?? store.server.range[0]));
addEventListener("pagehide", () => sessionStorage.setItem("frame", store.frame));

startFrames();
startViewer();
startTools();
startTransport();
startTimeline();
startItems();
startSettings();
startExport();
startHeader();
startKeys();
keepPolling();
