//! What one block of eight power flows is to solve.

use crate::kernel::{Kernel, LanePair, Workspace};
use crate::lanes::LANES;
use crate::losses::Sharing;
use ddsopf_grid::Deviation;

#[derive(Clone, Copy)]
pub(crate) struct Task<'a> {
    pub kernel: &'a Kernel,
    pub sharing: Option<&'a Sharing<'a>>,
    pub samples: &'a [Deviation<'a>; LANES],
    /// What each sample multiplies each nominal voltage by, as a first guess.
    pub shifts: Option<&'a [LanePair]>,
}

impl Task<'_> {
    /// Comes before each step.
    #[inline(always)]
    pub fn share_losses(self, moving: impl Fn(usize) -> bool, work: &mut Workspace) {
        if let Some(sharing) = self.sharing {
            sharing.take_up(self.kernel, self.samples, moving, work);
        }
    }
}
