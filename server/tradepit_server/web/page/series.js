// One instrument's candles at one interval. Only the newest are read again.

export const INTERVALS_S = {
  "1s": 1,
  "5s": 5,
  "15s": 15,
  "1m": 60,
  "5m": 300,
  "15m": 900,
  "1h": 3600,
  "1d": 86400,
};

const KEPT = 300;
const NEWEST = 4;

export class Series {
  candles = [];

  /** With no interval, it takes one that fills the chart, however young the market is. */
  constructor(interval) {
    this.interval = interval;
  }

  async catchUp(instrument, get) {
    const read = async (interval, limit) =>
      (await get("candles", { interval, limit })).candles.map((candle) =>
        instrument.candle(candle),
      );
    this.interval ||= fitting((await read("1m", 40)).length);
    const fresh = await read(this.interval, NEWEST);
    const older = this.candles.filter((candle) => candle.time < fresh[0]?.time);
    const gap = fresh.length === NEWEST && older.length === this.candles.length;
    this.candles = gap ? await read(this.interval, KEPT) : [...older, ...fresh].slice(-KEPT);
  }
}

function fitting(minutes) {
  if (minutes >= 40) return "1m";
  if (minutes >= 12) return "15s";
  return minutes >= 5 ? "5s" : "1s";
}
