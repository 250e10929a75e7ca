// Stands in for the sensors: publishes each line of standard input as a message, into a stream of JetStream.
//
//     node publish.mjs nats://HOST:PORT stations.REGION

import { text } from "node:stream/consumers";
import { jetstreamManager } from "@nats-io/jetstream";
import { connect } from "@nats-io/transport-node";

const [servers, subject] = process.argv.slice(2);
const lines = (await text(process.stdin)).trim().split("\n");
const client = await connect({ servers });
await (await jetstreamManager(client)).streams.add({ name: "stations", subjects: ["stations.*"] });
for (const line of lines) client.publish(subject, line);
await client.drain();
