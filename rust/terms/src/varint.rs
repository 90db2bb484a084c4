//! Integers in seven bits a byte, low bits first.

pub fn put(bytes: &mut Vec<u8>, mut value: u128) {
    while value >= 0x80 {
        bytes.push(value as u8 | 0x80);
        value >>= 7;
    }
    bytes.push(value as u8);
}

pub fn take(bytes: &mut &[u8]) -> u128 {
    let mut value = 0;
    for shift in (0..).step_by(7) {
        let byte = bytes[0];
        *bytes = &bytes[1..];
        value |= u128::from(byte & 0x7f) << shift;
        if byte < 0x80 {
            break;
        }
    }
    value
}

/// Writes `slice` after its length.
pub fn put_slice(bytes: &mut Vec<u8>, slice: &[u8]) {
    put(bytes, slice.len() as u128);
    bytes.extend_from_slice(slice);
}

pub fn take_slice<'a>(bytes: &mut &'a [u8]) -> &'a [u8] {
    let length = take(bytes) as usize;
    let (slice, rest) = bytes.split_at(length);
    *bytes = rest;
    slice
}
