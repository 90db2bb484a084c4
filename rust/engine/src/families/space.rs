//! The lattice with each site as one integer, and the space group's action on sets of sites.

use std::array::from_fn;

use qcommute_lattice::pauli::{self, Factor, Letter};
use qcommute_lattice::{Model, Monomial, Symmetry, Term};
use qcommute_runtime::{Error, Result};
use rug::Integer;
use rustc_hash::FxHashMap;

use super::sites::{PackedTerm, Site, Surroundings};
use crate::limbs;

/// A symmetry, followed by a step back by `shift`. The default is the identity.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Map {
    pub symmetry: u32,
    pub shift: Site,
}

/// What a symmetry does to the letters of a family's strings, at one order.
#[derive(Clone, Copy)]
pub struct Recolouring {
    /// The two letters of the skeleton change places.
    pub swaps: bool,
    /// The sign changes: always, for each set bit on the skeleton, and for each one off it.
    pub negative: bool,
    pub inside: bool,
    pub outside: bool,
}

/// A site in coordinates in which every symmetry keeps distances.
#[derive(Clone, Copy)]
pub struct Point {
    position: [i64; 3],
    /// The metric times the position.
    dual: [i64; 3],
}

impl Point {
    /// A hash of the distance. Summed over the pairs of a set, it is the same for all its images.
    #[inline(always)]
    pub fn pair(&self, other: &Self) -> u64 {
        let part = |i: usize| {
            let step = self.position[i].wrapping_sub(other.position[i]);
            step.wrapping_mul(self.dual[i].wrapping_sub(other.dual[i]))
        };
        mix(part(0).wrapping_add(part(1)).wrapping_add(part(2)) as u64)
    }
}

#[inline(always)]
pub fn mix(value: u64) -> u64 {
    let wide = u128::from(value ^ 0x2545_F491_4F6C_DD1D) * 0x9E37_79B9_7F4A_7C15;
    ((wide >> 64) as u64 ^ wide as u64).wrapping_mul(0xD6E8_FEB8_6659_FD93)
}

/// What `Space::smallest` finds, and its buffers.
#[derive(Default)]
pub struct Canonical {
    /// The image that stands for all, in order, with its first site in the cell at the origin.
    pub best: Vec<Site>,
    /// Every map that leads to it.
    pub maps: Vec<Map>,
    image: Vec<Site>,
    /// By symmetry: the least of the sites, and their sum.
    least: Vec<Site>,
    sums: Vec<Site>,
}

pub struct Space {
    pub(super) axis: Letter,
    dimension: usize,
    /// Not counting those of the pins.
    pub(super) cell_sites: usize,
    /// The further sites of the cell, which hold pins: in a local run, one for each part of A.
    pub(super) pin_sites: usize,
    site_bits: u32,
    digit_bits: u32,
    /// By digit from the lowest, then by symmetry: the image of one step.
    steps: [Vec<Site>; 3],
    /// By site of the cell at the origin, then by symmetry: its image.
    origins: Vec<Site>,
    /// By symmetry and by whether the order is odd, for a skeleton of even size; and whether an odd
    /// size changes the sign.
    recolourings: Vec<([Recolouring; 2], bool)>,
    /// Where the sites lie within a cell, whose sides have the length `scale`.
    offsets: Vec<[i64; 3]>,
    scale: i64,
    metric: [[i64; 3]; 3],
    pub(super) hamiltonian: Vec<PackedTerm>,
    pub(super) observable: Vec<PackedTerm>,
    pub(super) coefficients: Vec<Vec<(Monomial, Integer)>>,
    /// By site of the cell: the terms of H, each with a factor that can lie there.
    pub(super) anchors: Vec<Vec<(u32, u32)>>,
    surroundings: Surroundings,
    /// The longest string whose images cannot overflow a digit.
    pub(crate) most_reach: u64,
}

impl Space {
    pub(crate) fn new<const D: usize>(model: &Model<D>, axis: Letter) -> Result<Self> {
        if axis > 2 || model.group.iter().any(|g| g.letters[axis] != axis) {
            return Err(Error::Input("families need a group that keeps their axis".into()));
        }
        let parts = model.parts.as_ref();
        let pin_sites = model.local.map_or(0, |_| parts.map_or(1, |parts| parts.images[0].len()));
        let last_site = model.sites + pin_sites - 1;
        let site_bits = limbs::width(last_site as u64) as u32;
        let digit_bits = ((60 - site_bits) / D as u32).min(40);
        let pack = |cell: [i64; D], site: usize| {
            let cell = cell.iter().fold(0i64, |all, &x| (all << digit_bits).wrapping_add(x));
            (cell << site_bits).wrapping_add(site as i64)
        };
        let digits = |cell: [i64; D]| from_fn(|i| if i < D { cell[D - 1 - i] } else { 0 });
        let (mut steps, mut origins) = (<[Vec<Site>; 3]>::default(), Vec::new());
        let (mut metric, mut offsets) = ([[0i64; 3]; 3], vec![[0i64; 3]; model.sites]);
        let mut stretch = 1;
        let shift = |g: &Symmetry, site: usize| from_fn(|axis| g.shifts[site][axis]);
        for symmetry in &model.group {
            let images: [[i64; D]; 3] =
                from_fn(|i| symmetry.step(from_fn(|axis| (axis + i + 1 == D).into())));
            for (i, image) in images.into_iter().enumerate() {
                steps[i].push(pack(image, 0));
                for (j, other) in images.iter().enumerate() {
                    let parts = image.iter().zip(other).map(|(a, b)| a.wrapping_mul(*b));
                    metric[i][j] = parts.fold(metric[i][j], i64::wrapping_add);
                }
            }
            // Averaged over the group, the shifts tell where in the cell each site must lie.
            let shifts = (0..model.sites).map(|site| digits(shift(symmetry, site)));
            let all: [i64; 3] = from_fn(|i| shifts.clone().map(|shift: [i64; 3]| shift[i]).sum());
            for (shift, &to) in shifts.zip(&symmetry.sites) {
                (0..3).for_each(|i| offsets[to][i] += all[i] - model.sites as i64 * shift[i]);
            }
            let entries = symmetry.matrix.iter().chain(&symmetry.shifts).flatten();
            stretch = entries.map(|x| x.unsigned_abs()).fold(stretch, u64::max);
        }
        for site in 0..model.sites {
            origins.extend(model.group.iter().map(|g| pack(shift(g, site), g.sites[site])));
        }
        for part in 0..pin_sites {
            let site = |g: usize| model.sites + parts.map_or(0, |parts| parts.images[g][part]);
            origins.extend(model.drifts().into_iter().zip(0..).map(|(to, g)| pack(to, site(g))));
        }
        let [a, b, c] = [0, 1, 2].map(|role| (axis + role) % 3);
        let recolourings = model.group.iter().map(|g| {
            let at = |order| Recolouring {
                swaps: g.letters[b] == c,
                // A pin is counted among the set bits, but has no sign.
                negative: g.negates([0; 3], order) ^ (pin_sites > 0 && g.negated[a]),
                inside: g.negated[b] != g.negated[c],
                outside: g.negated[a],
            };
            ([0, 1].map(at), g.negated[c])
        });

        let (mut coefficients, mut numbers) = (Vec::new(), FxHashMap::default());
        let mut terms = |terms: &[Term<D>]| -> Vec<PackedTerm> {
            let term = |term: &Term<D>| PackedTerm {
                factors: term.string.iter().map(|f| (pack(f.cell, f.site), f.letter)).collect(),
                coefficient: *numbers.entry(term.coefficient.clone()).or_insert_with(|| {
                    coefficients.push(term.coefficient.clone());
                    coefficients.len() - 1
                }),
                toggles: term.string.iter().filter(|f| f.letter != axis).count(),
            };
            terms.iter().map(term).collect()
        };
        let (hamiltonian, mut observable) = (terms(&model.hamiltonian), terms(&model.observable));
        if let Some(region) = model.local {
            for (number, term) in model.observable.iter().enumerate() {
                let cell = from_fn(|axis| region.low[axis] - term.corner[axis]);
                let site = model.sites + parts.map_or(0, |parts| parts.of_terms[number]);
                observable[number].factors.push((pack(cell, site), axis));
            }
        }
        let mut anchors = vec![Vec::new(); last_site + 1];
        for (term, number) in model.hamiltonian.iter().zip(0..) {
            term.string.iter().zip(0..).for_each(|(f, at)| anchors[f.site].push((number, at)));
        }
        let surroundings = Surroundings::new(&hamiltonian, &anchors, site_bits);
        Ok(Self {
            axis,
            dimension: D,
            cell_sites: model.sites,
            pin_sites,
            site_bits,
            digit_bits,
            steps,
            origins,
            recolourings: recolourings.collect(),
            offsets,
            scale: (model.group.len() * model.sites) as i64,
            metric,
            hamiltonian,
            observable,
            coefficients,
            anchors,
            surroundings,
            // A site lies within one reach of a family's first, or within two while it is moved.
            most_reach: (1 << (digit_bits - 1)) / (4 * (D as u64 + 1)) / stretch,
        })
    }

    pub(super) fn symmetries(&self) -> usize {
        self.recolourings.len()
    }

    pub(super) fn is_local(&self) -> bool {
        self.pin_sites > 0
    }

    #[inline(always)]
    pub(super) fn is_pin(&self, site: Site) -> bool {
        self.in_cell(site) >= self.cell_sites
    }

    /// The letter of a site, by whether it is in the skeleton and whether its bit is set.
    #[inline(always)]
    pub(super) fn letter(&self, inside: bool, set: bool) -> Letter {
        match (inside, set) {
            (false, false) => pauli::IDENTITY,
            (false, true) => self.axis,
            (true, _) => [[2, 1], [0, 2], [1, 0]][self.axis][usize::from(set)],
        }
    }

    /// Whether a factor of a term flips its site's bit.
    #[inline(always)]
    pub(super) fn flips(&self, letter: Letter) -> bool {
        letter != self.letter(true, false)
    }

    #[inline(always)]
    pub(super) fn in_cell(&self, site: Site) -> usize {
        (site & ((1 << self.site_bits) - 1)) as usize
    }

    /// The first site of its cell.
    #[inline(always)]
    pub(super) fn cell_of(&self, site: Site) -> Site {
        site - self.in_cell(site) as Site
    }

    #[inline(always)]
    fn digits(&self, site: Site) -> [i64; 3] {
        let (mut rest, spare) = (site >> self.site_bits, 64 - self.digit_bits);
        from_fn(|_| {
            let digit = rest << spare >> spare;
            rest = (rest - digit) >> self.digit_bits;
            digit
        })
    }

    pub(super) fn cell(&self, site: Site) -> Vec<i64> {
        self.digits(site)[..self.dimension].iter().rev().copied().collect()
    }

    pub(super) fn factor<const D: usize>(&self, site: Site, letter: Letter) -> Factor<D> {
        let digits = self.digits(site);
        Factor { cell: from_fn(|axis| digits[D - 1 - axis]), site: self.in_cell(site), letter }
    }

    #[inline(always)]
    pub(super) fn image(&self, map: Map, site: Site) -> Site {
        let (g, digits) = (map.symmetry as usize, self.digits(site));
        let origin = self.origins[self.in_cell(site) * self.symmetries() + g];
        (0..3).fold(origin - map.shift, |image, i| image + digits[i] * self.steps[i][g])
    }

    #[inline(always)]
    pub(super) fn recolouring(&self, map: Map, order: u32, size: usize) -> Recolouring {
        let (by_order, by_size) = self.recolourings[map.symmetry as usize];
        let even = by_order[order as usize % 2];
        Recolouring { negative: even.negative ^ (by_size && size % 2 == 1), ..even }
    }

    /// Whether a map changes the sign of a string without a skeleton, which sets so many bits.
    pub(super) fn negates_pure(&self, map: Map, order: u32, bits: usize) -> bool {
        let by = self.recolouring(map, order, 0);
        by.negative ^ (by.outside && bits % 2 == 1)
    }

    #[inline(always)]
    pub(super) fn point(&self, site: Site) -> Point {
        let (digits, offset) = (self.digits(site), self.offsets[self.in_cell(site)]);
        let position: [i64; 3] =
            from_fn(|i| digits[i].wrapping_mul(self.scale).wrapping_add(offset[i]));
        let row = |row: [i64; 3]| {
            (0..3).fold(0i64, |sum, i| sum.wrapping_add(row[i].wrapping_mul(position[i])))
        };
        Point { position, dual: from_fn(|i| row(self.metric[i])) }
    }

    /// What orders the bits of a family, for each of its `sites`: pins come first, and then those nearest
    /// to the skeleton. `find` gives the position of a site.
    pub(super) fn ranks(
        &self,
        skeleton: &[Site],
        sites: &[Site],
        find: impl Fn(Site) -> Option<usize>,
    ) -> Vec<(u8, Site)> {
        let far = |&site: &Site| (if self.is_pin(site) { 0 } else { u8::MAX }, site);
        let mut ranks = Vec::from_iter(sites.iter().map(far));
        for &centre in skeleton {
            for &(steps, offset) in self.surroundings.of(self.in_cell(centre)) {
                if let Some(position) = find(centre + offset) {
                    ranks[position].0 = ranks[position].0.min(1 + steps);
                }
            }
        }
        ranks
    }

    /// Picks one image of a set that is not empty: by the sum of its sites, then by the sites.
    pub(super) fn smallest(&self, set: &[Site], images: &mut Canonical) {
        let Canonical { best, maps, image, least, sums } = images;
        let count = self.symmetries();
        least.clear();
        least.resize(count, Site::MAX);
        sums.clear();
        sums.resize(count, 0);
        let [first, second, third] = from_fn(|i| &self.steps[i][..count]);
        let (least, sums) = (&mut least[..count], &mut sums[..count]);
        for &site in set {
            let [x, y, z] = self.digits(site);
            let origins = &self.origins[self.in_cell(site) * count..][..count];
            for g in 0..count {
                let image = origins[g] + x * first[g] + y * second[g] + z * third[g];
                (least[g], sums[g]) = (least[g].min(image), sums[g].wrapping_add(image));
            }
        }
        let mut lowest = Site::MAX;
        for (least, sum) in least.iter_mut().zip(&mut *sums) {
            *least = self.cell_of(*least);
            *sum = sum.wrapping_sub(least.wrapping_mul(set.len() as Site));
            lowest = lowest.min(*sum);
        }
        maps.clear();
        for g in (0..count).filter(|&g| sums[g] == lowest) {
            let map = Map { symmetry: g as u32, shift: least[g] };
            image.clear();
            image.extend(set.iter().map(|&site| self.image(map, site)));
            image.sort_unstable();
            if maps.is_empty() || image < best {
                std::mem::swap(image, best);
                maps.clear();
            } else if image != best {
                continue;
            }
            maps.push(map);
        }
    }
}

#[cfg(test)]
pub(super) mod tests {
    use itertools::Itertools;
    use qcommute_lattice::Description;

    use super::*;

    /// The honeycomb lattice with its twelve symmetries, of which the reflections exchange Y and Z.
    pub fn honeycomb() -> Model<2> {
        type Element = ([[i64; 2]; 2], [usize; 2], [[i64; 2]; 2], bool);
        let apply = |m: [[i64; 2]; 2], v: [i64; 2]| m.map(|row| row[0] * v[0] + row[1] * v[1]);
        let then = |a: Element, b: Element| -> Element {
            let columns = [0, 1].map(|j| apply(b.0, [a.0[0][j], a.0[1][j]]));
            let shift = |s: usize| from_fn(|i| apply(b.0, a.2[s])[i] + b.2[a.1[s]][i]);
            (from_fn(|i| columns.map(|c| c[i])), a.1.map(|s| b.1[s]), from_fn(shift), a.3 != b.3)
        };
        let turn = ([[0, -1], [1, 1]], [1, 0], [[0, 0], [0, 1]], false);
        let mirror = ([[0, 1], [1, 0]], [0, 1], [[0, 0]; 2], true);
        let identity = ([[1, 0], [0, 1]], [0, 1], [[0, 0]; 2], false);
        let turns = std::iter::successors(Some(identity), |&g| Some(then(g, turn))).take(6);
        let group = turns.flat_map(|g| [g, then(g, mirror)]).map(|(matrix, sites, shifts, odd)| {
            let (letters, signs) = if odd { ([0, 2, 1], [-1, 1, 1]) } else { ([0, 1, 2], [1; 3]) };
            serde_json::json!({"matrix": matrix, "sites": sites, "shifts": shifts,
                "letters": letters, "signs": signs, "character": 1, "alternating": false})
        });
        let text = serde_json::json!({"dimension": 2, "sites": 2, "parameters": [], 
            "imaginary": false, "hamiltonian": [], "observable": [],
            "symmetries": group.collect_vec()});
        Description::parse(&text.to_string()).unwrap().compile().unwrap()
    }

    pub fn random_set(space: &Space, rng: &mut fastrand::Rng, most: usize) -> Vec<Site> {
        let size = rng.usize(1..=most);
        let site = |_| ((rng.i64(-2..3) << space.digit_bits) + rng.i64(-2..3)) * 2 + rng.i64(0..2);
        (0..size).map(site).sorted().dedup().collect()
    }

    #[test]
    fn all_images_of_a_set_have_one_smallest_image_and_one_hash() {
        let model = honeycomb();
        let (space, mut rng) = (&Space::new(&model, 0).unwrap(), fastrand::Rng::with_seed(1));
        let hash = |set: &[Site]| {
            let pairs = set.iter().map(|&site| space.point(site)).array_combinations();
            pairs.fold(0u64, |sum, [a, b]| sum.wrapping_add(a.pair(&b)))
        };
        let (mut own, mut other) = (Canonical::default(), Canonical::default());
        for _ in 0..300 {
            let set = random_set(space, &mut rng, 5);
            space.smallest(&set, &mut own);
            let mut fixing = 0;
            for (symmetry, g) in (0..).zip(&model.group) {
                let map = Map { symmetry, shift: 2 * rng.i64(-9..9) };
                let image = set.iter().map(|&site| space.image(map, site)).collect_vec();
                space.smallest(&image, &mut other);
                assert_eq!((&other.best, hash(&image)), (&own.best, hash(&set)));

                let factors = |set: &[Site]| {
                    let mut string: Vec<Factor<2>> =
                        set.iter().sorted().map(|&site| space.factor(site, 0)).collect();
                    pauli::normalise(&mut string);
                    string
                };
                let mut moved = Vec::new();
                g.string(&factors(&set), &mut moved);
                assert_eq!(moved, factors(&image));
                fixing += usize::from(moved == factors(&set));
            }
            assert_eq!(own.maps.len(), fixing);
        }
    }
}
