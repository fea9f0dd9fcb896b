// Works out where the taxis and their riders are at any time. Times are in seconds from the period's start.

const REJECTION_SHOWN_S = 60;

// Returns the index of the last of `count` rising times that is not after `now`, or -1 if there is none.
function lastUpTo(now, count, timeAt) {
  let [low, high] = [0, count];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (timeAt(middle) <= now) low = middle + 1;
    else high = middle;
  }
  return low - 1;
}

class Taxi {
  constructor({ name, lon, lat, legs }) {
    this.name = name;
    this.start = toMetres(lon, lat);
    this.legs = legs.map((leg) => unpack(leg, 3));
  }

  legAt(now) {
    return lastUpTo(now, this.legs.length, (n) => this.legs[n][2]);
  }

  // This must give the same answer as taxi.position_at does in SQL.
  positionAt(now) {
    const leg = this.legs[this.legAt(now)];
    if (!leg) return { ...this.start, isMoving: false };
    const i = 3 * lastUpTo(now, leg.length / 3, (n) => leg[3 * n + 2]);
    if (i + 3 === leg.length) return { x: leg[i], y: leg[i + 1], isMoving: false };
    const share = (now - leg[i + 2]) / (leg[i + 5] - leg[i + 2]);
    const between = (at) => leg[at] + share * (leg[at + 3] - leg[at]);
    return { x: between(i), y: between(i + 1), isMoving: true };
  }

  // Returns the route driven between two times. Each leg is its own line, since a taxi may be moved between legs.
  linesBetween(from, until) {
    return this.legs.slice(Math.max(0, this.legAt(from)), this.legAt(until) + 1).map((leg) => {
      const line = leg[2] <= from ? [this.positionAt(from)] : [];
      for (let i = 0; i < leg.length && leg[i + 2] <= until; i += 3) {
        if (leg[i + 2] > from) line.push({ x: leg[i], y: leg[i + 1] });
      }
      if (leg.at(-1) > until) line.push(this.positionAt(until));
      return line;
    });
  }
}

class Fleet {
  constructor({ taxis, riders, rejections }) {
    const withId = new Map(taxis.map((taxi) => [taxi.id, new Taxi(taxi)]));
    this.taxis = [...withId.values()];
    // A rider who is cut off by a closure has no planned time for boarding or for leaving.
    this.riders = riders.map(([lon, lat, taxiId, passengers, waits, boards, leaves]) => ({
      ...toMetres(lon, lat),
      taxi: withId.get(taxiId),
      passengers,
      waits,
      boards: boards ?? Infinity,
      leaves: leaves ?? Infinity,
    }));
    this.rejections = rejections.map(([lon, lat, at]) => ({ ...toMetres(lon, lat), at }));
  }

  at(now) {
    const present = this.riders.filter(({ waits, leaves }) => waits <= now && now < leaves);
    const onBoard = new Map();
    for (const { taxi, passengers, boards } of present) {
      if (boards <= now) onBoard.set(taxi, (onBoard.get(taxi) ?? 0) + passengers);
    }
    return {
      taxis: this.taxis.map((taxi) => ({ taxi, ...taxi.positionAt(now), passengers: onBoard.get(taxi) ?? 0 })),
      waiting: present.filter(({ boards }) => now < boards),
      rejected: this.rejections.filter(({ at }) => at <= now && now < at + REJECTION_SHOWN_S),
    };
  }
}
