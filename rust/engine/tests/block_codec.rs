//! Seeded properties of the block encoding, which is all that reads a chunk's strings.

use std::collections::BTreeSet;

use fastrand::Rng;
use qcommute_engine::{Block, Outline, PADDING, Scratch, limbs};
use qcommute_runtime::Isa;

const MONOMIALS: usize = 300;

/// Numbers whose widths lie in a band of their own, sometimes with a common factor of two.
fn numbers(rng: &mut Rng) -> impl FnMut() -> u64 + use<> {
    let (most, shift, mut rng) = (rng.u32(0..=64), rng.u32(0..64) * rng.u32(0..2), rng.fork());
    let least = rng.u32(0..=most);
    move || {
        let bits = if rng.u8(..50) == 0 { rng.u32(0..=64) } else { rng.u32(least..=most) };
        rng.u64(..).unbounded_shr(64 - bits) << shift
    }
}

fn random_block(rng: &mut Rng) -> Block {
    let mut block = Block::new(rng.usize(1..5), rng.usize(1..5));
    let mut columns: Vec<_> = block.keys.iter().map(|_| numbers(rng)).collect();
    let strings = rng.choice([1, 2, 8, 9, 64, 65, 300, 512]).unwrap();
    let keys: BTreeSet<Vec<u64>> =
        (0..strings).map(|_| columns.iter_mut().map(|next| next()).collect()).collect();
    let mut limbs: Vec<_> = (0..block.limbs).map(|_| numbers(rng)).collect();
    let (longest, stored) = (rng.choice([1, 2, 7]).unwrap(), rng.usize(1..=block.limbs));
    let repeats = rng.bool();
    for key in keys {
        block.keys.iter_mut().zip(key).for_each(|(column, word)| column.push(word));
        for _ in 0..rng.usize(1..=longest) {
            block.monomials.push(rng.u32(..MONOMIALS as u32));
            let sign = u64::from(rng.bool()).wrapping_neg();
            let limb = |i: usize| if i < stored { limbs[i]() ^ sign } else { sign };
            let mut value = Vec::from_iter((0..block.limbs).map(limb));
            if repeats && !block.values.is_empty() && rng.bool() {
                value = block.value(rng.usize(..block.monomials.len() - 1)).to_vec();
                limbs::negate_if(&mut value, rng.bool());
            }
            block.values.extend(value);
        }
        block.starts.push(block.monomials.len() as u32);
    }
    block
}

fn encode(block: &Block, isa: Isa) -> Vec<u8> {
    let mut bytes = Vec::new();
    block.encode(&mut bytes, true, &mut Scratch::default(), isa);
    bytes
}

/// What follows a block in memory is arbitrary, and must not show.
fn decode(bytes: &[u8], like: &Block, isa: Isa, scratch: &mut Scratch) -> Option<Block> {
    let mut block = Block::new(like.keys.len(), like.limbs);
    block.decode(&[bytes, &[0xA5; PADDING]].concat(), MONOMIALS, scratch, isa).map(|()| block)
}

#[test]
fn a_block_comes_back_as_it_went_in() {
    let scratch = &mut Scratch::default();
    for seed in 0..3000 {
        let block = random_block(&mut Rng::with_seed(seed));
        let bytes = encode(&block, Isa::Portable);
        assert_eq!(bytes, encode(&block, Isa::detect()), "seed {seed}");
        for isa in Isa::all() {
            assert!(decode(&bytes, &block, isa, scratch) == Some(block.clone()), "seed {seed}");
        }
    }
}

#[test]
fn only_a_block_that_may_share_magnitudes_does() {
    let (scratch, mut saved) = (&mut Scratch::default(), 0);
    for seed in 0..300 {
        let (block, mut plain) = (random_block(&mut Rng::with_seed(seed)), Vec::new());
        block.encode(&mut plain, false, scratch, Isa::detect());
        assert!(usize::from(plain[8]) <= block.limbs && plain[9..12] == [0; 3], "seed {seed}");
        assert!(decode(&plain, &block, Isa::detect(), scratch) == Some(block.clone()));
        saved += usize::from(4 * encode(&block, Isa::detect()).len() < 3 * plain.len());
    }
    assert!(saved > 20, "{saved}");
}

#[test]
fn the_outline_of_a_long_block_has_the_bits_of_its_keys_and_any_other_has_all() {
    let mut long = 0;
    for seed in 0..300 {
        let (block, mut plain) = (random_block(&mut Rng::with_seed(seed)), Vec::new());
        block.encode(&mut plain, false, &mut Scratch::default(), Isa::detect());
        let (words, bytes) = (block.keys.len(), encode(&block, Isa::detect()));
        let (mut key, mut unions) = (Vec::new(), vec![0; words]);
        for string in 0..block.len() {
            block.key(string, &mut key);
            unions.iter_mut().zip(&key).for_each(|(union, word)| *union |= word);
        }
        let read = |bytes: &[u8]| Outline::read(bytes, words).map(|read| read.unions.to_vec());
        assert_eq!(read(&plain), Some(vec![u64::MAX; words]), "seed {seed}");
        if block.len() >= 128 {
            assert_eq!(read(&bytes), Some(unions), "seed {seed}");
            assert_eq!(read(&bytes[..11 + 8 * words]), None, "seed {seed}");
            long += 1;
        } else {
            assert_eq!(read(&bytes), read(&plain), "seed {seed}");
        }
    }
    assert!(long > 20, "{long}");
}

#[test]
fn a_cut_or_lengthened_block_is_refused() {
    for seed in 0..1000 {
        let rng = &mut Rng::with_seed(seed);
        let block = random_block(rng);
        let mut bytes = encode(&block, Isa::detect());
        let len =
            if rng.bool() { rng.usize(..bytes.len()) } else { bytes.len() + rng.usize(1..99) };
        bytes.resize(len, 0);
        let decoded = decode(&bytes, &block, Isa::detect(), &mut Scratch::default());
        assert!(decoded.is_none(), "seed {seed}");
    }
}

/// The frame's checksum catches changed bytes. Were it ever to miss, nothing may crash.
#[test]
fn changed_bytes_give_a_refusal_or_a_well_formed_block() {
    let (scratch, mut refused) = (&mut Scratch::default(), 0);
    for seed in 0..10_000 {
        let rng = &mut Rng::with_seed(seed);
        let block = random_block(rng);
        let mut bytes = encode(&block, Isa::detect());
        for _ in 0..rng.usize(1..4) {
            let reach = if rng.bool() { bytes.len() } else { bytes.len().min(30) };
            bytes[rng.usize(..reach)] ^= 1 << rng.u8(..8);
        }
        let decoded = decode(&bytes, &block, Isa::detect(), scratch);
        assert!(decoded == decode(&bytes, &block, Isa::Portable, scratch), "seed {seed}");
        let Some(block) = decoded else {
            refused += 1;
            continue;
        };
        assert!(block.keys.iter().all(|column| column.len() == block.len()), "seed {seed}");
        assert!(block.starts.is_sorted_by(|a, b| a < b), "seed {seed}");
        assert_eq!(block.starts[block.len()] as usize, block.monomials.len(), "seed {seed}");
        assert_eq!(block.values.len(), block.monomials.len() * block.limbs, "seed {seed}");
        assert!(block.monomials.iter().all(|&number| (number as usize) < MONOMIALS), "seed {seed}");
    }
    assert!((1000..9000).contains(&refused));
}
