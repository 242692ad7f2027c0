//! Logical time as integer ticks, and its exact conversion from and to decimal seconds.
//!
//! Text converts exactly or not at all; only the functions that name `f64` round. Arithmetic saturates, so `NEVER` plus
//! anything stays `NEVER`, and no time from a peer can overflow.

use std::fmt;
use std::ops::{Add, AddAssign, Mul, Sub};
use std::str::FromStr;

use serde::{Deserialize, Serialize};

const NANOS_PER_SECOND: u64 = 1_000_000_000;

/// Text that is not a time which the ticks can hold.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("`{text}` {problem}")]
pub struct TimeError {
    text: String,
    problem: String,
}

impl TimeError {
    fn new(text: &str, problem: impl Into<String>) -> Self {
        // The text may be a peer's or a file's, of any length.
        Self { text: text.chars().take(64).collect(), problem: problem.into() }
    }
}

/// The length of one tick: a power of ten from one attosecond to one second. A federation fixes it.
///
/// The conversions on [`Time`] and [`Interval`] that speak of seconds assume the default, 1 ns. In a
/// federation with another tick, convert through its `Tick`.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(try_from = "u8", into = "u8")]
pub struct Tick {
    decimals: u8,
}

impl Tick {
    /// The default tick. Times then reach about 584 years.
    pub const NANOSECOND: Self = Self { decimals: 9 };

    /// Reads decimal seconds, such as `2.5` or `1e-3`, or `never`.
    ///
    /// # Errors
    /// If the text is negative, not a number, finer than a tick or too large. Nothing is rounded.
    pub fn parse_time(self, text: &str) -> Result<Time, TimeError> {
        self.parse(text).map(Time)
    }

    /// Reads an interval by the rules of [`Tick::parse_time`].
    ///
    /// # Errors
    /// As for [`Tick::parse_time`].
    pub fn parse_interval(self, text: &str) -> Result<Interval, TimeError> {
        self.parse(text).map(Interval)
    }

    /// Writes a time as exact decimal seconds, or `never`.
    pub fn format_time(self, time: Time) -> String {
        self.format(time.0)
    }

    /// Writes an interval as exact decimal seconds, or `never`.
    pub fn format_interval(self, interval: Interval) -> String {
        self.format(interval.0)
    }

    /// How many ticks make one second.
    pub const fn per_second(self) -> u64 {
        10u64.pow(self.decimals as u32)
    }

    fn format(self, ticks: u64) -> String {
        let (whole, fraction) = (ticks / self.per_second(), ticks % self.per_second());
        match (ticks, fraction) {
            (u64::MAX, _) => "never".into(),
            (_, 0) => whole.to_string(),
            _ => format!("{whole}.{fraction:0width$}", width = self.decimals.into()).trim_end_matches('0').into(),
        }
    }

    /// Works on the digits, never through a float, so that a time is exact or refused.
    fn parse(self, text: &str) -> Result<u64, TimeError> {
        let trimmed = text.trim();
        if trimmed == "never" {
            return Ok(u64::MAX);
        }
        let malformed =
            || TimeError::new(text, "is not a time; write seconds as a decimal number, such as 2.5, or `never`");
        let unsigned = trimmed.strip_prefix(['+', '-']).unwrap_or(trimmed);
        let (number, exponent) = match unsigned.split_once(['e', 'E']) {
            Some((number, exponent)) => (number, exponent.parse::<i32>().map_err(|_| malformed())?),
            None => (unsigned, 0),
        };
        let (whole, fraction) = number.split_once('.').unwrap_or((number, ""));
        let digits = format!("{whole}{fraction}");
        if digits.is_empty() || !digits.bytes().all(|byte| byte.is_ascii_digit()) {
            return Err(malformed());
        }
        // Zeros at the end go into the power of ten, so they can neither overflow nor count as too fine.
        let significant = digits.trim_end_matches('0');
        if significant.is_empty() {
            return Ok(0);
        }
        if trimmed.starts_with('-') {
            return Err(TimeError::new(text, "is negative; times and intervals start at 0"));
        }
        // The count of ticks is `significant` times ten to this power.
        let shift = i64::from(exponent) + i64::from(self.decimals) + whole.len() as i64 - significant.len() as i64;
        if shift < 0 {
            return Err(TimeError::new(text, format!("is finer than the tick of {self} s; round it to whole ticks")));
        }
        let scale = u32::try_from(shift).ok().and_then(|shift| 10u64.checked_pow(shift));
        let ticks = significant.parse::<u64>().ok().zip(scale).and_then(|(value, scale)| value.checked_mul(scale));
        ticks.ok_or_else(|| {
            let largest = self.format(u64::MAX - 1);
            TimeError::new(text, format!("is too large; with a tick of {self} s write at most {largest}, or `never`"))
        })
    }
}

impl Default for Tick {
    fn default() -> Self {
        Self::NANOSECOND
    }
}

impl fmt::Display for Tick {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&self.format(1))
    }
}

impl FromStr for Tick {
    type Err = TimeError;

    fn from_str(text: &str) -> Result<Self, TimeError> {
        (0..=18)
            .map(|decimals| Self { decimals })
            .find(|tick| tick.parse(text) == Ok(1))
            .ok_or_else(|| TimeError::new(text, "is not a tick; write a power of ten from 1e-18 to 1, in seconds"))
    }
}

impl TryFrom<u8> for Tick {
    type Error = TimeError;

    /// The tick with this many decimal places.
    fn try_from(decimals: u8) -> Result<Self, TimeError> {
        format!("1e-{decimals}").parse()
    }
}

impl From<Tick> for u8 {
    fn from(tick: Tick) -> u8 {
        tick.decimals
    }
}

macro_rules! tick_count {
    ($(#[$doc:meta])* $name:ident) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
        #[serde(transparent)]
        pub struct $name(u64);

        impl $name {
            /// No ticks.
            pub const ZERO: Self = Self(0);
            /// The largest value. Arithmetic saturates here.
            pub const NEVER: Self = Self(u64::MAX);

            /// From a count of ticks.
            #[inline]
            pub const fn from_ticks(ticks: u64) -> Self {
                Self(ticks)
            }

            /// The count of ticks.
            #[inline]
            pub const fn ticks(self) -> u64 {
                self.0
            }

            /// From whole seconds, at the default tick.
            #[inline]
            pub const fn from_secs(seconds: u64) -> Self {
                Self(seconds.saturating_mul(NANOS_PER_SECOND))
            }

            /// From whole milliseconds, at the default tick.
            #[inline]
            pub const fn from_millis(milliseconds: u64) -> Self {
                Self(milliseconds.saturating_mul(1_000_000))
            }

            /// From seconds, rounded to the nearest default tick. Negative values and NaN give zero.
            #[inline]
            pub fn from_secs_f64(seconds: f64) -> Self {
                let ticks = seconds * NANOS_PER_SECOND as f64;
                if ticks < (1u64 << 52) as f64 {
                    return Self(((ticks + 0.5) as i64).max(0) as u64);
                }
                // From 2^52 up the product has lost ticks that the float holds, so the fraction is scaled alone.
                Self::from_secs(seconds as u64) + Interval((seconds.fract() * NANOS_PER_SECOND as f64).round() as u64)
            }

            /// Whole seconds, rounded down, at the default tick.
            #[inline]
            pub const fn as_secs(self) -> u64 {
                self.0 / NANOS_PER_SECOND
            }

            /// Seconds as a float, at the default tick.
            #[inline]
            pub fn as_secs_f64(self) -> f64 {
                if self.0 < 1 << 53 {
                    return self.0 as f64 / NANOS_PER_SECOND as f64;
                }
                // A float cannot hold this many ticks, and rounding them first would move a time that it can hold.
                self.as_secs() as f64 + (self.0 % NANOS_PER_SECOND) as f64 / NANOS_PER_SECOND as f64
            }
        }

        impl Add<Interval> for $name {
            type Output = Self;

            #[inline]
            fn add(self, interval: Interval) -> Self {
                Self(self.0.saturating_add(interval.0))
            }
        }

        impl AddAssign<Interval> for $name {
            #[inline]
            fn add_assign(&mut self, interval: Interval) {
                *self = *self + interval;
            }
        }

        /// Saturates at zero.
        impl Sub<Interval> for $name {
            type Output = Self;

            #[inline]
            fn sub(self, interval: Interval) -> Self {
                Self(self.0.saturating_sub(interval.0))
            }
        }

        /// Exact decimal seconds, at the default tick.
        impl fmt::Display for $name {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.pad(&Tick::NANOSECOND.format(self.0))
            }
        }

        impl fmt::Debug for $name {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                fmt::Display::fmt(self, f)
            }
        }

        /// Exact decimal seconds or `never`, at the default tick.
        impl FromStr for $name {
            type Err = TimeError;

            fn from_str(text: &str) -> Result<Self, TimeError> {
                Tick::NANOSECOND.parse(text).map(Self)
            }
        }
    };
}

tick_count! {
    /// A point in logical time.
    Time
}

tick_count! {
    /// A length of logical time, such as a delay or a lookahead.
    Interval
}

/// Saturates at zero.
impl Sub for Time {
    type Output = Interval;

    #[inline]
    fn sub(self, earlier: Time) -> Interval {
        Interval(self.0.saturating_sub(earlier.0))
    }
}

impl Mul<u64> for Interval {
    type Output = Self;

    #[inline]
    fn mul(self, factor: u64) -> Self {
        Self(self.0.saturating_mul(factor))
    }
}

/// A time and a microstep. An effect with zero delay is one microstep after its cause, so it always sorts later.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Tag {
    /// The time.
    pub time: Time,
    /// How many zero delays lie between the start of that time and this tag.
    pub microstep: u32,
}

impl Tag {
    /// The first tag.
    pub const ZERO: Self = Self::at(Time::ZERO);
    /// Later than every time, `never` included: the value of a sum that overflows.
    pub const INFINITY: Self = Self { time: Time::NEVER, microstep: u32::MAX };

    /// The first tag of `time`.
    #[inline]
    pub const fn at(time: Time) -> Self {
        Self { time, microstep: 0 }
    }

    /// The tag of an effect `delay` after this one; strictly later, short of [`Tag::INFINITY`].
    #[inline]
    pub const fn after(self, delay: Interval) -> Self {
        if delay.0 == 0 {
            return Self { time: self.time, microstep: self.microstep.saturating_add(1) };
        }
        match self.time.0.checked_add(delay.0) {
            Some(ticks) => Self::at(Time(ticks)),
            None => Self::INFINITY,
        }
    }

    /// The least tag with microstep 0 that is not below this one.
    #[inline]
    pub const fn ceil(self) -> Self {
        if self.microstep == 0 { self } else { self.after(Interval(1)) }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn decimal_seconds_are_read_and_written_exactly() {
        for (text, ticks, shown) in [
            ("0", 0, "0"),
            ("-0.0", 0, "0"),
            ("5.000000001", 5_000_000_001, "5.000000001"),
            (".5", 500_000_000, "0.5"),
            ("1e-3", 1_000_000, "0.001"),
            ("1.50000000000000000000000", 1_500_000_000, "1.5"),
            ("31536000", 31_536_000_000_000_000, "31536000"),
            ("never", u64::MAX, "never"),
        ] {
            let time: Time = text.parse().unwrap();
            assert_eq!((time.ticks(), time.to_string().as_str()), (ticks, shown));
        }
    }

    #[test]
    fn what_the_ticks_cannot_hold_is_refused() {
        for (text, why) in [
            ("0.0000000001", "finer"),
            ("1e11", "too large"),
            ("1e2000000000", "too large"),
            ("-1", "negative"),
            ("soon", "not a time"),
            ("", "not a time"),
            ("1.2.3", "not a time"),
            ("NaN", "not a time"),
        ] {
            assert!(text.parse::<Time>().unwrap_err().to_string().contains(why), "{text}");
        }
    }

    #[test]
    fn another_tick_scales_the_count() {
        let tick: Tick = "0.001".parse().unwrap();
        assert_eq!(tick.parse_time("2.5"), Ok(Time::from_ticks(2500)));
        assert_eq!("1".parse::<Tick>().unwrap().format_time(Time::from_ticks(70)), "70");
        assert!("0.002".parse::<Tick>().is_err());
    }

    #[test]
    fn floats_round_to_the_nearest_tick() {
        assert_eq!(Time::from_secs_f64(0.1 + 0.2), Time::from_millis(300));
        assert_eq!(Time::from_secs_f64(-3.0), Time::ZERO);
        assert_eq!(Time::from_secs_f64(f64::NAN), Time::ZERO);
        assert_eq!(Time::from_secs_f64(f64::INFINITY), Time::NEVER);
    }

    #[test]
    fn a_time_that_floats_and_ticks_both_hold_is_not_moved() {
        for whole in [0, 4_503_599, 9_007_199, 31_536_000, 1_800_000_000, 18_000_000_000] {
            for step in 0..512 {
                let time = Time::from_secs(whole) + Interval::from_ticks(step * 1_953_125);
                let seconds = whole as f64 + step as f64 / 512.0;
                assert_eq!((Time::from_secs_f64(seconds), time.as_secs_f64()), (time, seconds));
            }
        }
    }

    #[test]
    fn a_sum_past_the_largest_time_is_later_than_every_time() {
        assert!(Tag::at(Time::NEVER).after(Interval::from_ticks(1)) > Tag::at(Time::NEVER));
        assert_eq!(Tag::INFINITY.after(Interval::ZERO), Tag::INFINITY);
        assert_eq!(Tag::ZERO.after(Interval::ZERO).ceil(), Tag::at(Time::from_ticks(1)));
    }
}
